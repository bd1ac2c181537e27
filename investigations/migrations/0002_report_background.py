from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("investigations", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="report",
            name="background",
            field=models.TextField(blank=True, help_text="As worked out when the suspects or exhibits last changed."),
        ),
    ]
