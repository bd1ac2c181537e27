from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Uptime",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("service", models.CharField(choices=[("portal", "Portal"), ("deadline_worker", "Deadline Worker")])),
                ("began_at", models.DateTimeField()),
                ("last_seen_at", models.DateTimeField()),
            ],
        ),
    ]
