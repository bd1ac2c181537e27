from typing import Any

from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import approvals, audit, filters, notices, people, tokens
from accounts.models import Approval, AuditEntry, Clearing, Notice, Participant, Role, Scope, Token, User
from common.errors import Refusal
from common.web.access import Can
from common.web.api import ReadViewSet
from common.web.serializers import CodeField, ModelSerializer


class ClearingSerializer(ModelSerializer):
    clearing_member = CodeField(allow_null=True)

    class Meta:
        model = Clearing
        fields = ["valid_from", "role", "clearing_member"]


class ParticipantSerializer(ModelSerializer):
    clearing = ClearingSerializer(many=True)

    class Meta:
        model = Participant
        fields = ["id", "code", "name", "lei", "clearing"]


class Participants(ReadViewSet):
    read_permission = Can.SEE_MARKET
    queryset = Participant.objects.prefetch_related("clearing__clearing_member")
    serializer_class = ParticipantSerializer


class ParticipantField(CodeField):
    """To a firm, every other code is unknown."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(queryset=Participant.objects.all(), **kwargs)

    def get_queryset(self) -> Any:
        own = getattr(getattr(self.context.get("request"), "user", None), "participant_id", None)
        return Participant.objects.filter(pk=own) if own else Participant.objects.all()


class PersonSerializer(ModelSerializer):
    participant = CodeField(allow_null=True)

    class Meta:
        model = User
        fields = ["id", "username", "name", "email", "role", "participant", "is_active", "last_login"]


class InvitedSerializer(PersonSerializer):
    invitation_url = serializers.SerializerMethodField()

    class Meta(PersonSerializer.Meta):
        fields = [*PersonSerializer.Meta.fields, "invitation_url"]

    def get_invitation_url(self, person: User) -> str | None:
        return people.invitation_url(person)


class PersonChangeSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=150, required=False, allow_blank=True)
    email = serializers.EmailField(max_length=254, required=False, allow_blank=True)
    role = serializers.ChoiceField(Role.choices, required=False)
    is_active = serializers.BooleanField(required=False)


class InviteSerializer(PersonChangeSerializer):
    username = serializers.CharField(max_length=150)
    role = serializers.ChoiceField(Role.choices)
    participant = ParticipantField(required=False, allow_null=True)
    is_active = None  # type: ignore[assignment]


class People(ReadViewSet):
    read_permission = write_permission = Can.MANAGE_PEOPLE
    queryset = User.objects.none()
    serializer_class = PersonSerializer
    filterset_class = filters.PersonFilters

    def visible(self) -> Any:
        return people.managed_by(self.actor)

    @extend_schema(request=InviteSerializer, responses={201: InvitedSerializer})
    def create(self, request: Request) -> Response:
        """Invite a person."""
        person = people.add(self.actor, self.now, **self.given(InviteSerializer))
        return Response(InvitedSerializer(person).data, status.HTTP_201_CREATED)

    @extend_schema(request=PersonChangeSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        return self.shown(people.change(self.actor, self.get_object(), self.now, **self.given(PersonChangeSerializer)))

    @extend_schema(request=None, responses=InvitedSerializer)
    @action(["POST"], detail=True, url_path="reset-access")
    def reset_access(self, request: Request, pk: str) -> Response:
        """Void the person's password, second factor and tokens, and invite them again."""
        return Response(InvitedSerializer(people.reset_access(self.actor, self.get_object(), self.now)).data)


class TokenSerializer(ModelSerializer):
    user = serializers.CharField()
    secret = serializers.CharField(required=False, help_text="Only when the token is issued.")

    class Meta:
        model = Token
        fields = ["id", "user", "name", "scope", "created_at", "revoked_at", "secret"]


class IssueSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    scope = serializers.ChoiceField(Scope.choices)
    user = serializers.CharField(required=False, help_text="A feed's username. By default, yourself.")


class Tokens(ReadViewSet):
    read_permission = write_permission = Can.SIGN_IN
    queryset = Token.objects.none()
    serializer_class = TokenSerializer

    def visible(self) -> Any:
        return tokens.managed_by(self.actor)

    @extend_schema(request=IssueSerializer)
    def create(self, request: Request) -> Response:
        values = self.given(IssueSerializer)
        owner = tokens.owners_for(self.actor).filter(username=values.pop("user", self.actor.username)).first()
        if owner is None:
            raise Refusal("Name yourself, or a feed that you manage.", "user")
        token, secret = tokens.issue(self.actor, self.now, user=owner, **values)
        return Response({**self.get_serializer(token).data, "secret": secret}, status.HTTP_201_CREATED)

    @extend_schema(request=None)
    @action(["POST"], detail=True)
    def revoke(self, request: Request, pk: str) -> Response:
        token = self.get_object()
        tokens.revoke(self.actor, token, self.now)
        return self.shown(token)


class NoticeSerializer(ModelSerializer):
    read = serializers.SerializerMethodField()

    class Meta:
        model = Notice
        fields = ["id", "created_at", "subject", "body", "link", "read"]

    def get_read(self, notice: Notice) -> bool:
        return notice.pk <= self.actor.notices_read_up_to


class Notices(ReadViewSet):
    read_permission = write_permission = Can.SIGN_IN
    queryset = Notice.objects.all()
    serializer_class = NoticeSerializer
    filterset_class = filters.NoticeFilters

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=False)
    def read(self, request: Request) -> Response:
        """Mark all notices as read."""
        notices.mark_read(self.actor)
        return Response(status=status.HTTP_204_NO_CONTENT)


class ApprovalSerializer(ModelSerializer):
    requested_by = serializers.CharField()
    answered_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Approval
        fields = ["id", "action", "summary", "status", "requested_by", "requested_at", "answered_by", "answered_at"]


def waiting_for(approval: Approval) -> Response:
    """The answer to a request that now needs a second person."""
    return Response(ApprovalSerializer(approval).data, status.HTTP_202_ACCEPTED)


class Approvals(ReadViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.APPROVE
    queryset = Approval.objects.select_related("requested_by", "answered_by")
    serializer_class = ApprovalSerializer
    filterset_class = filters.ApprovalFilters

    @extend_schema(request=None)
    @action(["POST"], detail=True)
    def approve(self, request: Request, pk: str) -> Response:
        return self.shown(approvals.answer(self.actor, self.get_object(), self.now, approve=True))

    @extend_schema(request=None)
    @action(["POST"], detail=True)
    def decline(self, request: Request, pk: str) -> Response:
        return self.shown(approvals.answer(self.actor, self.get_object(), self.now, approve=False))


class AuditEntrySerializer(ModelSerializer):
    class Meta:
        model = AuditEntry
        fields = ["id", "at", "actor", "action", "subject", "before", "after", "digest"]


class KeptHeadSerializer(serializers.Serializer):
    head = serializers.CharField(required=False, help_text="A head that an earlier verification printed.")


class AuditEntries(ReadViewSet):
    read_permission = Can.SEE_AUDIT
    queryset = AuditEntry.objects.all()
    serializer_class = AuditEntrySerializer
    filterset_class = filters.AuditFilters

    @extend_schema(
        parameters=[KeptHeadSerializer],
        responses=inline_serializer(
            "Verification",
            {
                "entries": serializers.IntegerField(),
                "head": serializers.CharField(),
                "problems": serializers.ListField(child=serializers.CharField()),
            },
        ),
    )
    @action(["GET"], detail=False)
    def verify(self, request: Request) -> Response:
        return Response(vars(audit.verify(self.asked(KeptHeadSerializer).get("head"))))
