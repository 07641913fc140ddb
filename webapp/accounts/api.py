from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import reverse
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers
from rest_framework.permissions import IsAdminUser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from webapp.accounts import services
from webapp.accounts.models import Invitation, Token
from webapp.api.errors import INVALID, StrictSerializer, checked
from webapp.pages import user_of


class TokenNameSerializer(StrictSerializer):
    name = serializers.CharField(max_length=80)


class TokenSerializer(serializers.ModelSerializer[Token]):
    class Meta:
        model = Token
        fields = ["id", "name", "created_at"]


class SecretSerializer(serializers.Serializer[Any]):
    token = serializers.CharField(help_text="Shown this once.")


class InvitationSerializer(StrictSerializer):
    id = serializers.IntegerField(read_only=True)
    note = serializers.CharField(max_length=80, default="", allow_blank=True, help_text="Whom it is for.")
    is_admin = serializers.BooleanField(default=False)
    expires_at = serializers.DateTimeField(read_only=True)


class InvitationLinkSerializer(serializers.Serializer[Any]):
    link = serializers.URLField(help_text="Shown this once. It creates one account.")


class TokenList(generics.ListAPIView[Token]):
    """Your API tokens."""

    queryset = Token.objects.none()
    serializer_class = TokenSerializer

    def get_queryset(self) -> QuerySet[Token]:
        return user_of(self.request).tokens.all()

    @extend_schema(request=TokenNameSerializer, responses={201: SecretSerializer, 400: INVALID})
    def post(self, request: Request) -> Response:
        """Create a token."""
        secret = services.token_create(user_of(request), checked(TokenNameSerializer, request)["name"])
        return Response({"token": secret}, status=201)


class TokenDetail(APIView):
    @extend_schema(responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        """Revoke one of your tokens."""
        get_object_or_404(user_of(request).tokens, pk=pk).delete()
        return Response(status=204)


class InvitationList(generics.ListAPIView[Invitation]):
    """The invitations that are still open. For admins."""

    permission_classes = [IsAdminUser]
    serializer_class = InvitationSerializer

    def get_queryset(self) -> QuerySet[Invitation]:
        return services.open_invitations()

    @extend_schema(responses={201: InvitationLinkSerializer, 400: INVALID})
    def post(self, request: Request) -> Response:
        """Invite someone."""
        code = services.invitation_create(user_of(request), **checked(InvitationSerializer, request))
        return Response({"link": request.build_absolute_uri(reverse("join", args=[code]))}, status=201)


class InvitationDetail(APIView):
    permission_classes = [IsAdminUser]

    @extend_schema(responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        """Withdraw an invitation."""
        get_object_or_404(Invitation, pk=pk).delete()
        return Response(status=204)
