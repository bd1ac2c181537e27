from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="participant",
            name="lei",
            field=models.CharField(blank=True, db_default="", default="", max_length=20, verbose_name="LEI"),
        ),
        migrations.RunSQL(
            "CREATE SEQUENCE accounts_staff_notice_ids START 1000000000000",
            "DROP SEQUENCE accounts_staff_notice_ids",
        ),
    ]
