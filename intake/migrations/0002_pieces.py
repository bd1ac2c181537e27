from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('intake', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='Piece',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('load_id', models.BigIntegerField(help_text='No foreign key, since the load may not be on record yet.')),
                ('kind', models.CharField()),
                ('options', models.JSONField()),
                ('file', models.CharField()),
                ('first_line', models.BigIntegerField()),
                ('lines', models.BigIntegerField()),
                ('status', models.CharField(choices=[('waiting', 'Waiting'), ('read', 'Read'), ('refused', 'Refused')], default='waiting')),
                ('parts', models.JSONField(default=list, help_text='Where its typed rows are. See `Kind.set_aside`.')),
                ('findings', models.JSONField(default=dict, help_text='How it was read, or why not.')),
            ],
            options={
                'ordering': ['pk'],
            },
        ),
    ]
