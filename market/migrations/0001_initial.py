import common.fields
import django.contrib.postgres.fields
import django.db.models.deletion
import django.db.models.functions.text
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="DueWork",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("job", models.CharField()),
                ("key", models.BigIntegerField()),
                ("trading_date", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="Instrument",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("outright", "Outright"),
                            ("futures_strategy", "Futures strategy"),
                            ("futures_strip", "Futures strip"),
                            ("options_strategy", "Options strategy"),
                            ("volatility_strategy", "Volatility strategy"),
                        ],
                        default="outright",
                    ),
                ),
                ("expiry", models.DateField(null=True)),
                ("strike", common.fields.ExactField(null=True)),
                ("put_call", models.CharField(blank=True, choices=[("P", "Put"), ("C", "Call")])),
                (
                    "underlying",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="options",
                        to="market.instrument",
                    ),
                ),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.CreateModel(
            name="Load",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(blank=True)),
                ("name", models.CharField()),
                (
                    "door",
                    models.CharField(
                        choices=[
                            ("command", "Command line"),
                            ("upload", "Upload"),
                            ("form", "Form"),
                            ("inbox", "Watched folder"),
                            ("feed", "Live feed"),
                        ]
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                            ("withdrawn", "Withdrawn"),
                        ]
                    ),
                ),
                ("checksum", models.CharField(db_index=True, verbose_name="SHA-256")),
                ("batch_id", models.CharField(blank=True)),
                ("options", models.JSONField(default=dict)),
                ("file", models.FileField(blank=True, max_length=300, upload_to="uploads/%Y-%m")),
                ("created_at", models.DateTimeField()),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("stage", models.CharField(blank=True)),
                ("rows", models.BigIntegerField(default=0)),
                ("added", models.BigIntegerField(default=0)),
                ("notes", models.JSONField(default=list)),
                (
                    "footprint",
                    models.JSONField(default=dict, help_text="The products, periods and feed days that it touched."),
                ),
                ("error", models.TextField(blank=True)),
                ("problems", models.JSONField(default=list, help_text="The first few. `problems_file` has all.")),
                ("problems_file", models.FileField(blank=True, max_length=300, upload_to="problems/%Y-%m")),
                ("withdrawn_at", models.DateTimeField(null=True)),
                ("withdrawal_reason", models.TextField(blank=True)),
                (
                    "loaded_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "replaced_by",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "withdrawn_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Product",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=100)),
                ("name", models.CharField(blank=True)),
                ("isin", models.CharField(blank=True, verbose_name="ISIN")),
                ("type", models.CharField(choices=[("future", "Future"), ("option", "Option")])),
                ("timezone", models.CharField(default="Europe/Berlin")),
                ("calendar", models.CharField(default="XEUR")),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.CreateModel(
            name="Leg",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("ratio", models.PositiveIntegerField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="leg_of", to="market.instrument"
                    ),
                ),
                (
                    "strategy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="legs", to="market.instrument"
                    ),
                ),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.AddField(
            model_name="instrument",
            name="load",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
            ),
        ),
        migrations.CreateModel(
            name="FxRate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("currency", models.CharField(max_length=3)),
                ("date", models.DateField()),
                ("per_eur", common.fields.ExactField()),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="OpenOrders",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("shard", models.PositiveSmallIntegerField()),
                ("trading_date", models.DateField()),
                ("file", models.FileField(blank=True, help_text="Empty if none were.", max_length=300, upload_to="")),
                ("traits", models.JSONField(help_text="See `market.orderlog.traits`.")),
                ("fingerprint", models.CharField()),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("shard", "trading_date"), name="open_orders_unique")],
            },
        ),
        migrations.CreateModel(
            name="OrderFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField(db_index=True)),
                ("shard", models.PositiveSmallIntegerField()),
                ("file", models.FileField(max_length=300, upload_to="")),
                ("events", models.BigIntegerField()),
                ("products", django.contrib.postgres.fields.ArrayField(base_field=models.BigIntegerField(), size=None)),
                ("traits", models.JSONField(help_text="See `market.orderlog.traits`.")),
                (
                    "load",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="order_files", to="market.load"
                    ),
                ),
            ],
            options={
                "ordering": ["trading_date", "pk"],
            },
        ),
        migrations.CreateModel(
            name="Trade",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_id", models.CharField(blank=True, db_collation="C", db_default="")),
                ("time", models.DateTimeField()),
                ("trading_date", models.DateField()),
                ("price", common.fields.ExactField()),
                ("quantity", models.IntegerField()),
                ("buy_order", models.CharField(blank=True, db_collation="C", db_default="")),
                ("sell_order", models.CharField(blank=True, db_collation="C", db_default="")),
                (
                    "buy_account",
                    models.CharField(
                        blank=True,
                        choices=[("A", "Agent"), ("P", "Proprietary"), ("M", "Market maker")],
                        db_collation="C",
                        db_default="",
                    ),
                ),
                (
                    "sell_account",
                    models.CharField(
                        blank=True,
                        choices=[("A", "Agent"), ("P", "Proprietary"), ("M", "Market maker")],
                        db_collation="C",
                        db_default="",
                    ),
                ),
                (
                    "buy_effect",
                    models.CharField(
                        blank=True, choices=[("open", "Open"), ("close", "Close")], db_collation="C", db_default=""
                    ),
                ),
                (
                    "sell_effect",
                    models.CharField(
                        blank=True, choices=[("open", "Open"), ("close", "Close")], db_collation="C", db_default=""
                    ),
                ),
                ("match_id", models.CharField(blank=True, db_collation="C", db_default="")),
                (
                    "phase",
                    models.CharField(
                        choices=[
                            ("continuous", "Continuous"),
                            ("opening_auction", "Opening auction"),
                            ("volatility_auction", "Volatility auction"),
                            ("closing_auction", "Closing auction"),
                        ],
                        db_default="continuous",
                    ),
                ),
                (
                    "origin",
                    models.CharField(
                        choices=[("book", "Book"), ("improve", "Improve"), ("off_book", "Off-book")], db_default="book"
                    ),
                ),
                (
                    "strategy_side",
                    models.CharField(
                        blank=True, choices=[("buy", "Buy"), ("sell", "Sell")], db_collation="C", db_default=""
                    ),
                ),
                ("sequence", models.BigIntegerField()),
                ("event_at", models.DateTimeField(help_text="When its match event began.", null=True)),
                ("reference", common.fields.ExactField(null=True)),
                (
                    "reference_source",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("determination", "Determination"),
                            ("supplied", "Supplied"),
                            ("last_trade", "Last trade"),
                            ("black_76", "Black 76"),
                            ("legs", "Legs"),
                            ("quote", "Quote"),
                            ("stale_trade", "Stale trade"),
                        ],
                        db_collation="C",
                        db_default="",
                    ),
                ),
                ("reference_at", models.DateTimeField(null=True)),
                ("leg_references", models.JSONField(null=True)),
                ("mistrade_range", common.fields.ExactField(null=True)),
                ("flagged", models.BooleanField(help_text="Null means not screened.", null=True)),
                ("undisputed", models.BooleanField(default=False, help_text="It became the last undisputed trade.")),
                (
                    "buyer",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "seller",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="trades",
                        to="market.instrument",
                    ),
                ),
                (
                    "load",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.load",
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
                "ordering": ["-time", "-pk"],
            },
        ),
        migrations.AddField(
            model_name="instrument",
            name="product",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="instruments", to="market.product"
            ),
        ),
        migrations.CreateModel(
            name="FeedDay",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trading_date", models.DateField()),
                ("kind", models.CharField()),
                ("rows", models.BigIntegerField()),
                ("last_at", models.DateTimeField(help_text="The time of the newest row.")),
                ("live", models.BooleanField(help_text="Whether any of it came as it happened.")),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="feed_days", to="market.product"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ProductTerms",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateTimeField()),
                ("currency", models.CharField(max_length=3)),
                ("contract_value", common.fields.ExactField()),
                ("tick", common.fields.ExactField()),
                ("opens", models.TimeField()),
                ("closes", models.TimeField()),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="terms", to="market.product"
                    ),
                ),
            ],
            options={
                "ordering": ["valid_from"],
            },
        ),
        migrations.CreateModel(
            name="Quote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("sequence", models.BigIntegerField()),
                ("bid", common.fields.ExactField(null=True)),
                ("ask", common.fields.ExactField(null=True)),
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
                    "load",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.load",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ReportedCancellation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_id", models.CharField(db_collation="C")),
                ("time", models.DateTimeField()),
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
        ),
        migrations.CreateModel(
            name="Settlement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("price", common.fields.ExactField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="settlements", to="market.instrument"
                    ),
                ),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SuppliedReference",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("sequence", models.BigIntegerField()),
                ("price", common.fields.ExactField()),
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
                    "load",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.load",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Volatility",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("sequence", models.BigIntegerField()),
                ("volatility", common.fields.ExactField()),
                ("rate", common.fields.ExactField()),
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
                    "load",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.load",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="WithdrawnTrade",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("terms", models.JSONField()),
                (
                    "load",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.load",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Disposition",
            fields=[
                (
                    "trade",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="disposition",
                        serialize=False,
                        to="market.trade",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[("cancelled", "Cancelled"), ("corrected", "Corrected"), ("taken_over", "Taken over")]
                    ),
                ),
                ("decided_at", models.DateTimeField()),
                ("corrected_price", common.fields.ExactField(null=True)),
                (
                    "load",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="market.load"
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="load",
            index=models.Index(
                condition=models.Q(("status__in", ["queued", "running"])), fields=["id"], name="load_waiting"
            ),
        ),
        migrations.AddIndex(
            model_name="load",
            index=models.Index(
                condition=models.Q(("batch_id", ""), _negated=True), fields=["batch_id"], name="load_batch"
            ),
        ),
        migrations.AddConstraint(
            model_name="leg",
            constraint=models.UniqueConstraint(fields=("strategy", "instrument"), name="leg_unique"),
        ),
        migrations.AddConstraint(
            model_name="fxrate",
            constraint=models.UniqueConstraint(fields=("currency", "date"), name="fx_rate_unique"),
        ),
        migrations.AddConstraint(
            model_name="fxrate",
            constraint=models.CheckConstraint(condition=models.Q(("per_eur__gt", 0)), name="fx_rate_positive"),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(fields=["instrument", "time"], name="trade_instrument"),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(fields=["time"], name="trade_time"),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(
                condition=models.Q(("buyer__isnull", False)), fields=["buyer", "trading_date"], name="trade_buyer"
            ),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(
                condition=models.Q(("seller__isnull", False)), fields=["seller", "trading_date"], name="trade_seller"
            ),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(condition=models.Q(("flagged", True)), fields=["time"], name="trade_flagged"),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(
                condition=models.Q(("flagged__isnull", True)), fields=["time"], name="trade_not_screened"
            ),
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(
                condition=models.Q(("match_id", ""), _negated=True),
                fields=["instrument", "match_id"],
                name="trade_match",
            ),
        ),
        migrations.AddConstraint(
            model_name="trade",
            constraint=models.UniqueConstraint(
                condition=models.Q(("trade_id", ""), _negated=True),
                fields=("trade_id", "trading_date", "product"),
                name="trade_id_unique",
            ),
        ),
        migrations.AddConstraint(
            model_name="trade",
            constraint=models.CheckConstraint(condition=models.Q(("quantity__gt", 0)), name="trade_quantity_positive"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="trade",
            trigger=pgtrigger.compiler.Trigger(
                name="terms_never_change",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."trade_id" IS DISTINCT FROM (NEW."trade_id") OR OLD."time" IS DISTINCT FROM (NEW."time") OR OLD."trading_date" IS DISTINCT FROM (NEW."trading_date") OR OLD."product_id" IS DISTINCT FROM (NEW."product_id") OR OLD."instrument_id" IS DISTINCT FROM (NEW."instrument_id") OR OLD."price" IS DISTINCT FROM (NEW."price") OR OLD."quantity" IS DISTINCT FROM (NEW."quantity") OR OLD."match_id" IS DISTINCT FROM (NEW."match_id") OR OLD."buyer_id" IS DISTINCT FROM (NEW."buyer_id") OR OLD."seller_id" IS DISTINCT FROM (NEW."seller_id") OR OLD."buy_order" IS DISTINCT FROM (NEW."buy_order") OR OLD."sell_order" IS DISTINCT FROM (NEW."sell_order") OR OLD."buy_account" IS DISTINCT FROM (NEW."buy_account") OR OLD."sell_account" IS DISTINCT FROM (NEW."sell_account") OR OLD."buy_effect" IS DISTINCT FROM (NEW."buy_effect") OR OLD."sell_effect" IS DISTINCT FROM (NEW."sell_effect") OR OLD."phase" IS DISTINCT FROM (NEW."phase") OR OLD."origin" IS DISTINCT FROM (NEW."origin") OR OLD."strategy_side" IS DISTINCT FROM (NEW."strategy_side") OR OLD."load_id" IS DISTINCT FROM (NEW."load_id") OR OLD."sequence" IS DISTINCT FROM (NEW."sequence"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="25f59e4178dc30352444ef799d5c3bf004d8e992",
                    operation="UPDATE",
                    pgid="pgtrigger_terms_never_change_0497b",
                    table="market_trade",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="trade",
            trigger=pgtrigger.compiler.Trigger(
                name="goes_only_with_its_load",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n                    IF NOT EXISTS (\n                        SELECT FROM market_load\n                        WHERE id = OLD.load_id AND (withdrawn_at IS NOT NULL OR replaced_by_id IS NOT NULL)\n                    ) THEN\n                        RAISE EXCEPTION 'A trade is never deleted: withdraw its load.';\n                    END IF;\n                    INSERT INTO market_withdrawntrade (load_id, terms) VALUES (OLD.load_id, to_jsonb(OLD));\n                    RETURN OLD;\n                ",
                    hash="8a4269221da7f93c09e5f48aefba4762e49b70cb",
                    operation="DELETE",
                    pgid="pgtrigger_goes_only_with_its_load_97c90",
                    table="market_trade",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="trade",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="382667b208cfd76a9a2eddf7c922171c2fdeaa43",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_9df97",
                    table="market_trade",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="product",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("code"), name="product_code_unique"
            ),
        ),
        migrations.AddConstraint(
            model_name="instrument",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("code"), name="instrument_code_unique"
            ),
        ),
        migrations.AddConstraint(
            model_name="feedday",
            constraint=models.UniqueConstraint(fields=("trading_date", "product", "kind"), name="feed_day_unique"),
        ),
        migrations.AddConstraint(
            model_name="productterms",
            constraint=models.UniqueConstraint(fields=("product", "valid_from"), name="product_terms_unique"),
        ),
        migrations.AddConstraint(
            model_name="productterms",
            constraint=models.CheckConstraint(
                condition=models.Q(("contract_value__gt", 0), ("tick__gt", 0)), name="product_terms_positive"
            ),
        ),
        migrations.AddIndex(
            model_name="quote",
            index=models.Index(fields=["instrument", "time"], name="market_quot_instrum_17ac92_idx"),
        ),
        migrations.AddConstraint(
            model_name="reportedcancellation",
            constraint=models.UniqueConstraint(fields=("trade_id", "product", "time"), name="cancellation_unique"),
        ),
        migrations.AddConstraint(
            model_name="settlement",
            constraint=models.UniqueConstraint(fields=("instrument", "date"), name="settlement_unique"),
        ),
        migrations.AddIndex(
            model_name="suppliedreference",
            index=models.Index(fields=["instrument", "time"], name="market_supp_instrum_a66fb5_idx"),
        ),
        migrations.AddIndex(
            model_name="volatility",
            index=models.Index(fields=["instrument", "time"], name="market_vola_instrum_e4fcb5_idx"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="withdrawntrade",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="310cabd3c5713f240834cb6f5f1583315b20918d",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_94634",
                    table="market_withdrawntrade",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="withdrawntrade",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="bca844d08426e7895a86e76bda4d8bccb339d0b9",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_d1f32",
                    table="market_withdrawntrade",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="disposition",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("corrected_price__isnull", False), ("status", "corrected")),
                    models.Q(models.Q(("status", "corrected"), _negated=True), ("corrected_price__isnull", True)),
                    _connector="OR",
                ),
                name="corrections_have_a_price",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="disposition",
            trigger=pgtrigger.compiler.Trigger(
                name="decisions_are_final",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."load_id" IS NULL)',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="ce12e108d2f99fd3adc553a71752641987d7ee78",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_decisions_are_final_139a3",
                    table="market_disposition",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="disposition",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="e781e6d419386fe4b8d7dfd8a6c5e84d0e140947",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_52cf5",
                    table="market_disposition",
                    when="BEFORE",
                ),
            ),
        ),
    ]
