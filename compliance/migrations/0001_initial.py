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
            name="CheckStart",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(unique=True)),
                ("start_date", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="Authorisation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("agent", models.CharField()),
                ("valid_from", models.DateTimeField()),
                ("valid_until", models.DateTimeField(null=True)),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="CheckParameters",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("corridor", common.fields.ExactField(null=True)),
                ("corridor_percent", common.fields.ExactField(null=True)),
                ("corridor_seconds", common.fields.ExactField(null=True)),
                (
                    "interruption_scope",
                    models.CharField(blank=True, choices=[("instrument", "Instrument"), ("product", "Product")]),
                ),
                ("improve_admitted", models.BooleanField(null=True)),
                ("improve_min_volume", models.PositiveIntegerField(null=True)),
                (
                    "improve_participants",
                    models.CharField(blank=True, choices=[("one", "One"), ("two", "Two"), ("either", "Either")]),
                ),
                ("improve_waiting_ms", common.fields.ExactField(null=True)),
                ("improve_participation_percent", common.fields.ExactField(null=True)),
                ("improve_cap_percent", common.fields.ExactField(null=True)),
                ("allocation", models.CharField(blank=True, choices=[("time", "Time"), ("pro_rata", "Pro rata")])),
                ("protection_ms", common.fields.ExactField(null=True)),
                ("off_book_opens", models.TimeField(null=True)),
                ("off_book_closes", models.TimeField(null=True)),
                ("settlement_days", models.PositiveIntegerField(null=True)),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="check_parameters",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from"],
            },
        ),
        migrations.CreateModel(
            name="CheckRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField()),
                ("code", models.CharField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("checked", "Checked"),
                            ("not_checked", "Not Checked"),
                            ("not_in_force", "Not In Force"),
                        ]
                    ),
                ),
                (
                    "missing",
                    models.TextField(blank=True, help_text="What it lacked, for all of the day or part of it."),
                ),
                ("findings", models.PositiveIntegerField()),
                (
                    "again_at",
                    models.DateTimeField(help_text="When a time limit that is still running ends.", null=True),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="market.product"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ImproveRequest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("request_id", models.CharField()),
                ("ensured_side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("client", models.BooleanField()),
                ("max_deviation", common.fields.ExactField(null=True)),
                ("ensured_order", models.CharField()),
                ("ensured_price", common.fields.ExactField()),
                ("ensured_quantity", models.PositiveIntegerField()),
                ("ensured_trader", models.CharField()),
                ("ensured_owner", models.CharField()),
                ("basic_order", models.CharField()),
                ("basic_price", common.fields.ExactField()),
                ("basic_quantity", models.PositiveIntegerField()),
                ("basic_trader", models.CharField()),
                ("basic_owner", models.CharField()),
                (
                    "basic_participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "ensured_participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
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
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "ordering": ["time", "pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="LegPrice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("trade_id", models.CharField()),
                ("price", common.fields.ExactField()),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
                    ),
                ),
                (
                    "leg",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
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
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "ordering": ["time", "pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="OffBookParty",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_id", models.CharField(db_index=True)),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("agreed_at", models.DateTimeField()),
                ("entered_at", models.DateTimeField()),
                ("entered_by", models.CharField(blank=True)),
                ("confirmed_at", models.DateTimeField(null=True)),
                ("confirmed_by", models.CharField(blank=True)),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
                    ),
                ),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "ordering": ["entered_at", "participant__code"],
            },
        ),
        migrations.CreateModel(
            name="PhaseChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                (
                    "phase",
                    models.CharField(
                        choices=[
                            ("continuous", "Continuous"),
                            ("opening_auction", "Opening auction"),
                            ("interruption", "Interruption"),
                            ("volatility_auction", "Volatility auction"),
                            ("closing_auction", "Closing auction"),
                            ("closed", "Closed"),
                        ]
                    ),
                ),
                ("price", common.fields.ExactField(null=True)),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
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
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
            options={
                "ordering": ["time", "pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ReportedPosition",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("account", models.CharField(choices=[("A", "Agent"), ("P", "Proprietary"), ("M", "Market maker")])),
                ("long", models.PositiveIntegerField()),
                ("short", models.PositiveIntegerField()),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
                    ),
                ),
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
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RfqMessage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("request_id", models.CharField()),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("request", "Request"),
                            ("quote", "Quote"),
                            ("change", "Change"),
                            ("delete", "Delete"),
                            ("order", "Order"),
                            ("confirm", "Confirm"),
                            ("forward", "Forward"),
                        ]
                    ),
                ),
                ("procedure", models.CharField(blank=True, choices=[("firm", "Firm"), ("indicative", "Indicative")])),
                ("trade_id", models.CharField(blank=True)),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
                    ),
                ),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
                (
                    "responder",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
            ],
            options={
                "ordering": ["time", "pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Transfer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("transfer_id", models.CharField()),
                (
                    "from_account",
                    models.CharField(choices=[("A", "Agent"), ("P", "Proprietary"), ("M", "Market maker")]),
                ),
                ("to_account", models.CharField(choices=[("A", "Agent"), ("P", "Proprietary"), ("M", "Market maker")])),
                ("long", models.PositiveIntegerField()),
                ("short", models.PositiveIntegerField()),
                (
                    "from_participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.instrument",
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
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.product",
                    ),
                ),
                (
                    "to_participant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
            ],
            options={
                "ordering": ["time", "pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="BreakOff",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField()),
                ("reason", models.TextField()),
                ("made_at", models.DateTimeField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="break_offs", to="market.instrument"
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
                "constraints": [models.UniqueConstraint(fields=("instrument", "trading_date"), name="broken_off_once")],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="breakoff",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="916fc4c47657065bbeffe36fa96217296d702446",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_3b6fc",
                    table="compliance_breakoff",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="breakoff",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="ab0d8579854ed1bc0cd03215500ec9032c32223f",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_81e5f",
                    table="compliance_breakoff",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="checkparameters",
            constraint=models.UniqueConstraint(fields=("product", "valid_from"), name="check_parameters_unique"),
        ),
        migrations.AddIndex(
            model_name="checkrun",
            index=models.Index(
                condition=models.Q(("again_at__isnull", False)), fields=["again_at"], name="check_again"
            ),
        ),
        migrations.AddConstraint(
            model_name="checkrun",
            constraint=models.UniqueConstraint(fields=("trading_date", "product", "code"), name="check_run_unique"),
        ),
        migrations.AddIndex(
            model_name="improverequest",
            index=models.Index(fields=["product", "time"], name="compliance__product_f1378e_idx"),
        ),
        migrations.AddIndex(
            model_name="legprice",
            index=models.Index(fields=["product", "time"], name="compliance__product_df0cba_idx"),
        ),
        migrations.AddIndex(
            model_name="offbookparty",
            index=models.Index(fields=["product", "entered_at"], name="compliance__product_53e090_idx"),
        ),
        migrations.AddIndex(
            model_name="phasechange",
            index=models.Index(fields=["product", "time"], name="compliance__product_4217fb_idx"),
        ),
        migrations.AddIndex(
            model_name="reportedposition",
            index=models.Index(fields=["product", "date"], name="compliance__product_6409fa_idx"),
        ),
        migrations.AddIndex(
            model_name="rfqmessage",
            index=models.Index(fields=["product", "time"], name="compliance__product_42fc70_idx"),
        ),
        migrations.AddIndex(
            model_name="transfer",
            index=models.Index(fields=["product", "time"], name="compliance__product_725c50_idx"),
        ),
    ]
