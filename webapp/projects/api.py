from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from webapp.api.errors import INVALID, NOT_NOW, StrictSerializer, checked
from webapp.pages import user_of
from webapp.projects import access, services
from webapp.projects.models import Project, Role


class ProjectNameSerializer(StrictSerializer):
    name = serializers.CharField(max_length=80)


class MemberSerializer(StrictSerializer):
    role = serializers.ChoiceField(Role.choices)


class ProjectSerializer(serializers.ModelSerializer[Project]):
    url = serializers.HyperlinkedIdentityField("api:project")
    is_default = serializers.BooleanField(help_text="Everyone is an editor of the default project.")
    members = serializers.SerializerMethodField(help_text="From each member's name to their role.")

    class Meta:
        model = Project
        fields = ["id", "url", "name", "is_default", "members", "created_at"]

    def get_members(self, project: Project) -> dict[str, str]:
        return {member.user.username: member.role for member in project.members.all()}


class ProjectView(generics.GenericAPIView[Project]):
    queryset = Project.objects.none()
    serializer_class = ProjectSerializer

    def get_queryset(self) -> QuerySet[Project]:
        return access.projects_of(user_of(self.request)).prefetch_related("members__user")

    def described(self, project: Project, **details: Any) -> Response:
        return Response(self.get_serializer(project).data, **details)


class ProjectList(ProjectView, generics.ListAPIView[Project]):
    """The projects that you can see."""

    @extend_schema(request=ProjectNameSerializer, responses={201: ProjectSerializer, 400: INVALID})
    def post(self, request: Request) -> Response:
        """Create a project that only you and the admins can see."""
        name = checked(ProjectNameSerializer, request)["name"]
        return self.described(services.project_create(user_of(request), name), status=201)


class ProjectDetail(ProjectView, generics.RetrieveAPIView[Project]):
    """A project and its members."""

    @extend_schema(request=ProjectNameSerializer, responses={200: ProjectSerializer, 400: INVALID})
    def patch(self, request: Request, pk: int) -> Response:
        """Rename it."""
        project = access.find_project(request, pk, Role.OWNER)
        Project.objects.filter(pk=project.pk).update(**checked(ProjectNameSerializer, request))
        return self.retrieve(request)

    @extend_schema(responses={204: None, 409: NOT_NOW})
    def delete(self, request: Request, pk: int) -> Response:
        """Delete a project that is empty."""
        services.project_delete(access.find_project(request, pk, Role.OWNER))
        return Response(status=204)


class ProjectMember(ProjectView):
    @extend_schema(request=MemberSerializer, responses={200: ProjectSerializer, 400: INVALID, 409: NOT_NOW})
    def put(self, request: Request, pk: int, username: str) -> Response:
        """Add a member, or change their role."""
        project = access.find_project(request, pk, Role.OWNER)
        services.member_set(project, username, Role(checked(MemberSerializer, request)["role"]))
        return self.described(project)

    @extend_schema(responses={204: None, 400: INVALID, 409: NOT_NOW})
    def delete(self, request: Request, pk: int, username: str) -> Response:
        """Remove a member. What they made stays in the project."""
        services.member_set(access.find_project(request, pk, Role.OWNER), username, None)
        return Response(status=204)
