import common.fields
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("market", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Alert",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField()),
                ("key", models.CharField(help_text="What makes it the same alert when the data is checked again.")),
                ("occurred_at", models.DateTimeField()),
                ("last_at", models.DateTimeField()),
                ("trading_date", models.DateField()),
                ("subject", models.CharField(help_text="The id of the trade, order or request.")),
                ("rule", models.CharField()),
                ("summary", models.CharField()),
                ("expected", models.CharField()),
                ("recorded", models.CharField()),
                ("evidence", models.JSONField(default=dict)),
                (
                    "supported",
                    models.BooleanField(default=True, help_text="False once corrected data no longer shows it."),
                ),
                ("raised_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("open", "Open"), ("escalated", "Escalated"), ("closed", "Closed")], default="open"
                    ),
                ),
                (
                    "assignee",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="alerts",
                        to="market.instrument",
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="alerts",
                        to="accounts.participant",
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
                "ordering": ["-occurred_at", "-pk"],
            },
        ),
        migrations.CreateModel(
            name="AlertNote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("comment", "Comment"),
                            ("assign", "Assign"),
                            ("escalate", "Escalate"),
                            ("close", "Close"),
                            ("reopen", "Reopen"),
                            ("data", "Data changed"),
                        ]
                    ),
                ),
                ("text", models.TextField()),
                ("at", models.DateTimeField()),
                (
                    "alert",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="notes", to="surveillance.alert"
                    ),
                ),
                (
                    "author",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Determination",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField()),
                ("price", common.fields.ExactField()),
                ("reason", models.TextField()),
                ("made_at", models.DateTimeField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="determinations",
                        to="market.instrument",
                    ),
                ),
                (
                    "made_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="FastMarket",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField(null=True)),
                (
                    "declared_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        help_text="None for all.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "ordering": ["-starts_at"],
            },
        ),
        migrations.CreateModel(
            name="Incident",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first_at", models.DateTimeField()),
                ("last_at", models.DateTimeField(db_index=True)),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="market.instrument"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="alert",
            name="incident",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="alerts",
                to="surveillance.incident",
            ),
        ),
        migrations.CreateModel(
            name="RangeTable",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("floor_ticks", models.PositiveIntegerField(null=True)),
                ("strategy_floor_percent", common.fields.ExactField(null=True)),
                ("reason", models.TextField(blank=True)),
                ("made_at", models.DateTimeField()),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "made_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="range_tables", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from", "pk"],
            },
        ),
        migrations.CreateModel(
            name="RangeTier",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("max_months", models.PositiveIntegerField(null=True)),
                ("price_from", common.fields.ExactField()),
                ("absolute", common.fields.ExactField(null=True)),
                ("percent", common.fields.ExactField(null=True)),
                (
                    "table",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="tiers", to="surveillance.rangetable"
                    ),
                ),
            ],
            options={
                "ordering": ["max_months", "price_from"],
            },
        ),
        migrations.CreateModel(
            name="ScreeningDay",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField(db_index=True)),
                ("trades", models.BigIntegerField()),
                ("flagged", models.BigIntegerField()),
                ("no_reference", models.BigIntegerField()),
                ("no_range", models.BigIntegerField()),
                ("without_parties", models.BigIntegerField()),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="screening_days",
                        to="market.instrument",
                    ),
                ),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="alertnote",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="4f0abfde67c0d355682e78d26a159d4fd71bac0d",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_97963",
                    table="surveillance_alertnote",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="alertnote",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="f7b5374e6c813263c2107a1ea049853837305f9e",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_dcf7d",
                    table="surveillance_alertnote",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="determination",
            constraint=models.CheckConstraint(
                condition=models.Q(("ends_at__gt", models.F("starts_at"))), name="determination_has_length"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="determination",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="473f0206db2b1ec509923440423602abf073c9e6",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_216ca",
                    table="surveillance_determination",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="determination",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="b70b62859f03be6fa64e13eb895a64e79f2eede1",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_0931f",
                    table="surveillance_determination",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="fastmarket",
            constraint=models.CheckConstraint(
                condition=models.Q(("ends_at__gt", models.F("starts_at"))), name="fast_market_has_length"
            ),
        ),
        migrations.AddConstraint(
            model_name="fastmarket",
            constraint=models.UniqueConstraint(
                fields=("product", "starts_at"), name="fast_market_unique", nulls_distinct=False
            ),
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(fields=["occurred_at"], name="surveillanc_occurre_4d802a_idx"),
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(fields=["trading_date", "code"], name="surveillanc_trading_76dded_idx"),
        ),
        migrations.AddConstraint(
            model_name="alert",
            constraint=models.UniqueConstraint(fields=("code", "key"), name="alert_unique"),
        ),
        migrations.AddConstraint(
            model_name="rangetier",
            constraint=models.UniqueConstraint(
                fields=("table", "max_months", "price_from"), name="tiers_do_not_overlap", nulls_distinct=False
            ),
        ),
        migrations.AddConstraint(
            model_name="rangetier",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("absolute__gt", 0), ("percent", None)),
                    models.Q(("absolute", None), ("percent__gt", 0)),
                    _connector="OR",
                ),
                name="tier_has_one_size",
            ),
        ),
        migrations.AddConstraint(
            model_name="screeningday",
            constraint=models.UniqueConstraint(fields=("instrument", "trading_date"), name="screening_day_unique"),
        ),
    ]
