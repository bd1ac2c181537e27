from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="SavedMapping",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("header", models.CharField(help_text="A digest of the column names.", unique=True)),
                ("kind", models.CharField()),
                ("options", models.JSONField()),
            ],
        ),
    ]
