import common.fields
import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("market", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="DailyRatio",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField(db_index=True)),
                ("volume_ratio", common.fields.ExactField()),
                ("volume_limit", common.fields.ExactField()),
                ("count_ratio", common.fields.ExactField()),
                ("count_limit", common.fields.ExactField()),
                ("market_maker", models.BooleanField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("breach", "Breach"),
                            ("warning", "Warning"),
                            ("no_parameters", "No Parameters"),
                            ("incomplete", "Incomplete"),
                            ("daily_only", "Daily Only"),
                            ("adequate", "Adequate"),
                        ]
                    ),
                ),
                ("is_final", models.BooleanField()),
                (
                    "participant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.participant"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["-trading_date", "-volume_ratio"],
            },
        ),
        migrations.CreateModel(
            name="Report",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField()),
                ("version", models.PositiveIntegerField()),
                ("is_current", models.BooleanField(default=True)),
                ("through_date", models.DateField()),
                (
                    "days_without_log",
                    django.contrib.postgres.fields.ArrayField(base_field=models.DateField(), size=None),
                ),
                (
                    "days_without_parameters",
                    django.contrib.postgres.fields.ArrayField(base_field=models.DateField(), size=None),
                ),
                ("made_at", models.DateTimeField()),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Ratio",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("ordered_volume", models.BigIntegerField()),
                ("traded_volume", models.BigIntegerField()),
                ("limit", common.fields.ExactField(null=True)),
                ("ratio", common.fields.ExactField(null=True)),
                ("breach", models.BooleanField(null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("breach", "Breach"),
                            ("warning", "Warning"),
                            ("no_parameters", "No Parameters"),
                            ("incomplete", "Incomplete"),
                            ("daily_only", "Daily Only"),
                            ("adequate", "Adequate"),
                        ]
                    ),
                ),
                ("projected_ratio", common.fields.ExactField(null=True)),
                ("volume_left", common.fields.ExactField(null=True)),
                ("cure_contracts", common.fields.ExactField(null=True)),
                ("incomplete_events", models.BigIntegerField()),
                (
                    "days_disagreeing",
                    models.PositiveIntegerField(help_text="Days on which the log's fills differ from the trades."),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="ratios", to="accounts.participant"
                    ),
                ),
                (
                    "report",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="ratios",
                        to="otr.report",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="TapeDay",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField()),
                ("volumes", models.JSONField()),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="market.product"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="DailyParameters",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("valid_until", models.DateTimeField(null=True)),
                ("volume_limit", common.fields.ExactField()),
                ("count_limit", common.fields.ExactField()),
                ("minimum_volume", models.PositiveIntegerField()),
                ("minimum_trades", models.PositiveIntegerField()),
                ("quote_requirement", common.fields.ExactField(null=True)),
                ("mm_volume_limit", common.fields.ExactField(null=True)),
                ("mm_count_limit", common.fields.ExactField(null=True)),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from"],
                "abstract": False,
                "constraints": [
                    models.UniqueConstraint(fields=("product", "valid_from"), name="otr_dailyparameters_unique")
                ],
            },
        ),
        migrations.CreateModel(
            name="DayTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("shard", models.PositiveSmallIntegerField()),
                ("trading_date", models.DateField()),
                ("ordered_volume", models.BigIntegerField()),
                ("traded_volume", models.BigIntegerField()),
                ("orders", models.BigIntegerField()),
                ("trades", models.BigIntegerField()),
                ("incomplete", models.BigIntegerField()),
                (
                    "participant",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "indexes": [
                    models.Index(fields=["trading_date", "shard"], name="otr_daytota_trading_41003c_idx"),
                    models.Index(fields=["product", "trading_date"], name="otr_daytota_product_79dfb7_idx"),
                ],
            },
        ),
        migrations.CreateModel(
            name="MmBase",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("spread_quality_from", common.fields.ExactField()),
                ("mm_base", common.fields.ExactField()),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from", "spread_quality_from"],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("product", "valid_from", "spread_quality_from"), name="mm_base_unique"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="MonthlyParameters",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("valid_until", models.DateTimeField(null=True)),
                ("volume_factor", common.fields.ExactField()),
                ("non_mm_floor", common.fields.ExactField()),
                ("grace_factor", common.fields.ExactField()),
                ("quote_requirement", common.fields.ExactField()),
                ("floor_basis", models.CharField(choices=[("day", "Day"), ("month", "Month")])),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from"],
                "abstract": False,
                "constraints": [
                    models.UniqueConstraint(fields=("product", "valid_from"), name="otr_monthlyparameters_unique")
                ],
            },
        ),
        migrations.CreateModel(
            name="Obligations",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("max_spread", common.fields.ExactField()),
                ("min_size", models.PositiveIntegerField()),
                ("instruments", models.PositiveIntegerField()),
                ("limit_orders", models.BooleanField(default=False)),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from"],
                "abstract": False,
                "constraints": [
                    models.UniqueConstraint(fields=("product", "valid_from"), name="otr_obligations_unique")
                ],
            },
        ),
        migrations.CreateModel(
            name="QuotedTime",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("shard", models.PositiveSmallIntegerField()),
                ("trading_date", models.DateField()),
                ("seconds", common.fields.ExactField()),
                ("spread_seconds", common.fields.ExactField()),
                ("size_seconds", common.fields.ExactField()),
                (
                    "instrument",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "indexes": [
                    models.Index(fields=["trading_date", "shard"], name="otr_quotedt_trading_222d9e_idx"),
                    models.Index(fields=["product", "trading_date"], name="otr_quotedt_product_97b600_idx"),
                ],
            },
        ),
        migrations.CreateModel(
            name="QuotePerformance",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("quote_performance", common.fields.ExactField()),
                ("spread_quality", common.fields.ExactField()),
                ("average_quote_size", common.fields.ExactField()),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.participant"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.product"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("product", "date", "participant"), name="quote_performance_unique")
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="report",
            constraint=models.UniqueConstraint(fields=("month", "product", "version"), name="report_unique"),
        ),
        migrations.AddConstraint(
            model_name="report",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_current", True)), fields=("month", "product"), name="one_current_report"
            ),
        ),
        migrations.AddConstraint(
            model_name="ratio",
            constraint=models.UniqueConstraint(fields=("report", "participant"), name="ratio_unique"),
        ),
        migrations.AddConstraint(
            model_name="tapeday",
            constraint=models.UniqueConstraint(fields=("product", "trading_date"), name="tape_day_unique"),
        ),
    ]
