from django.db import migrations


class Migration(migrations.Migration):
    """The days that were loaded before there were detectors become due."""

    dependencies = [("abuse", "0001_initial"), ("market", "0008_matches_by_day")]

    operations = [
        migrations.RunSQL(
            """
            INSERT INTO market_duework (job, key, trading_date)
            SELECT DISTINCT 'DETECT_ABUSE', product_id, trading_date FROM market_feedday
            """,
            migrations.RunSQL.noop,
        )
    ]
