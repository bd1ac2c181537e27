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
            name="Case",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("received_at", models.DateTimeField(null=True)),
                (
                    "channel",
                    models.CharField(
                        blank=True,
                        choices=[("portal", "Portal"), ("telephone", "Telephone"), ("fax", "Fax"), ("email", "E-mail")],
                    ),
                ),
                ("person", models.CharField(blank=True)),
                (
                    "person_role",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("trader", "Trader"),
                            ("back_office", "Back office"),
                            ("security_admin", "Security administrator"),
                            ("board_member", "Board member"),
                        ],
                    ),
                ),
                ("kind", models.CharField(choices=[("application", "Application"), ("ex_officio", "Ex officio")])),
                (
                    "statement",
                    models.TextField(blank=True, help_text="The applicant's words, or the reason for a review."),
                ),
                ("criteria", models.TextField(blank=True)),
                ("attachment", models.FileField(blank=True, max_length=300, upload_to="attachments/%Y-%m")),
                ("attachment_name", models.CharField(blank=True)),
                ("fee_eur", common.fields.ExactField(null=True)),
                (
                    "submission",
                    models.CharField(blank=True, help_text="The sender's key, which makes a repeat harmless."),
                ),
                ("title", models.CharField()),
                ("timezone", models.CharField()),
                ("opened_at", models.DateTimeField()),
                (
                    "stage",
                    models.PositiveSmallIntegerField(
                        choices=[
                            (1, "Held after an outage"),
                            (2, "Voter must be told"),
                            (3, "Waiting for a decision"),
                            (4, "Take-over to confirm"),
                            (5, "Under review"),
                            (6, "Vote running"),
                            (7, "Closed"),
                        ]
                    ),
                ),
                ("urgent_since", models.DateTimeField(help_text="Orders the queue within a stage.")),
                ("decided_at", models.DateTimeField(null=True)),
                ("closed_at", models.DateTimeField(null=True)),
                (
                    "applicant",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="applications",
                        to="accounts.participant",
                    ),
                ),
                (
                    "recorded_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["stage", models.OrderBy(models.F("closed_at"), descending=True), "urgent_since"],
            },
        ),
        migrations.CreateModel(
            name="Booking",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[("counter", "Counter"), ("corrected", "Corrected"), ("take_over", "Take-over")]
                    ),
                ),
                (
                    "link",
                    models.CharField(
                        choices=[("clearing_member", "Clearing member"), ("clearing_house", "Clearing house")]
                    ),
                ),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("price", common.fields.ExactField()),
                ("quantity", models.PositiveIntegerField()),
                ("booked_at", models.DateTimeField(db_index=True)),
                (
                    "clearing_member",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "party",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "trade",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="bookings", to="market.trade"
                    ),
                ),
                (
                    "case",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="bookings", to="mistrades.case"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="CaseEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("text", models.TextField()),
                (
                    "actor",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "case",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="events", to="mistrades.case"
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Claim",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("voting", "Voting"),
                            ("cancelled", "Cancelled"),
                            ("corrected", "Corrected"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("released", "Released"),
                            ("settled_elsewhere", "Settled Elsewhere"),
                        ],
                        default="pending",
                    ),
                ),
                ("figures", models.JSONField(help_text="The assessment as it stood when it was decided.", null=True)),
                ("departure_reason", models.TextField(blank=True)),
                (
                    "told_both",
                    models.BooleanField(default=False, help_text="Whether the other side has been told of it."),
                ),
                (
                    "case",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="claims", to="mistrades.case"
                    ),
                ),
                (
                    "trade",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="claims", to="market.trade"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="LapseNotice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("held", "Held"),
                            ("take_over_due", "Take Over Due"),
                            ("used", "Used"),
                            ("forfeited", "Forfeited"),
                            ("void", "Void"),
                        ],
                        default="open",
                    ),
                ),
                (
                    "watched_from",
                    models.DateTimeField(help_text="From when an outage would be to the holder's cost.", null=True),
                ),
                ("told_at", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField(null=True)),
                ("remind_at", models.DateTimeField(help_text="Null once the reminder has gone.", null=True)),
                ("enforce_after", models.DateTimeField(null=True)),
                ("settled_at", models.DateTimeField(null=True)),
                (
                    "participant",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "trade",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="lapse_notices", to="market.trade"
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="VotingRight",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("received_at", models.DateTimeField(null=True)),
                (
                    "channel",
                    models.CharField(
                        blank=True,
                        choices=[("portal", "Portal"), ("telephone", "Telephone"), ("fax", "Fax"), ("email", "E-mail")],
                    ),
                ),
                ("person", models.CharField(blank=True)),
                (
                    "person_role",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("trader", "Trader"),
                            ("back_office", "Back office"),
                            ("security_admin", "Security administrator"),
                            ("board_member", "Board member"),
                        ],
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("held", "Held"),
                            ("take_over_due", "Take Over Due"),
                            ("used", "Used"),
                            ("forfeited", "Forfeited"),
                            ("void", "Void"),
                        ],
                        default="open",
                    ),
                ),
                (
                    "watched_from",
                    models.DateTimeField(help_text="From when an outage would be to the holder's cost.", null=True),
                ),
                ("told_at", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField(null=True)),
                ("remind_at", models.DateTimeField(help_text="Null once the reminder has gone.", null=True)),
                ("enforce_after", models.DateTimeField(null=True)),
                ("settled_at", models.DateTimeField(null=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("price", "Cancellation or correction"), ("take_over", "Take-over of the other legs")]
                    ),
                ),
                (
                    "choice",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("correct", "Correct the price"),
                            ("cancel", "Cancel the trades"),
                            ("take_over", "Hand the other legs over"),
                            ("keep", "Keep the other legs"),
                        ],
                    ),
                ),
                (
                    "case",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="voting_rights", to="mistrades.case"
                    ),
                ),
                ("claims", models.ManyToManyField(related_name="voting_rights", to="mistrades.claim")),
                (
                    "participant",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "recorded_by",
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
                "abstract": False,
            },
        ),
        migrations.AddIndex(
            model_name="case",
            index=models.Index(
                models.F("stage"),
                models.OrderBy(models.F("closed_at"), descending=True),
                models.F("urgent_since"),
                name="case_queue",
            ),
        ),
        migrations.AddConstraint(
            model_name="case",
            constraint=models.UniqueConstraint(
                condition=models.Q(("submission", ""), _negated=True),
                fields=("recorded_by", "submission"),
                name="sent_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="case",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("kind", "application"), _negated=True),
                    models.Q(("applicant__isnull", False), ("fee_eur__gte", 0), ("received_at__isnull", False)),
                    _connector="OR",
                ),
                name="applications_are_complete",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="booking",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="d6742bd49ab0c7a5b7b95a7878b0e8de3897b553",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_678a8",
                    table="mistrades_booking",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="booking",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="de777bc0e34bf3cbc75efd1e884edd3e1f2c0c7b",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_87548",
                    table="mistrades_booking",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="caseevent",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="a866f7395c175abfec02c1cce8a95d040b6eac0b",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_65915",
                    table="mistrades_caseevent",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="caseevent",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
                    hash="aa2372f8592b406d25dbfe30535a571c7015078c",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_69535",
                    table="mistrades_caseevent",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="claim",
            constraint=models.UniqueConstraint(fields=("case", "trade"), name="named_once"),
        ),
        migrations.AddConstraint(
            model_name="claim",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state", "voting")), fields=("trade",), name="one_vote_at_a_time"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="claim",
            trigger=pgtrigger.compiler.Trigger(
                name="decided_for_good",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (NOT (OLD.\"state\" IN ('pending', 'voting')))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="4c6c4ee87bb079df842dc4a72aaa5ff2c62f2aa8",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_decided_for_good_a8c0c",
                    table="mistrades_claim",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="lapsenotice",
            index=models.Index(
                condition=models.Q(("status", "open")), fields=["enforce_after"], name="lapsenotice_open"
            ),
        ),
        migrations.AddConstraint(
            model_name="lapsenotice",
            constraint=models.UniqueConstraint(fields=("trade", "participant"), name="told_once"),
        ),
        migrations.AddIndex(
            model_name="votingright",
            index=models.Index(
                condition=models.Q(("status", "open")), fields=["enforce_after"], name="votingright_open"
            ),
        ),
    ]
