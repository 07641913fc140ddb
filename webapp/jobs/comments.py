"""Comments on a job. Whoever can see it can comment, and can delete what they wrote."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from webapp.api.errors import INVALID, StrictSerializer, checked
from webapp.api.scope import ProjectScopedView
from webapp.jobs.models import Job
from webapp.pages import user_of
from webapp.projects import access
from webapp.projects.models import Role

MOST_COMMENT_LENGTH = 5_000


class CommentSerializer(StrictSerializer):
    id = serializers.IntegerField(read_only=True)
    author = serializers.CharField(source="author.username", read_only=True)
    text = serializers.CharField(max_length=MOST_COMMENT_LENGTH)
    created_at = serializers.DateTimeField(read_only=True)


@require_POST
def add(request: HttpRequest, job_id: int) -> HttpResponse:
    job = access.find(request, Job.objects.all(), job_id)
    # A browser counts a line end as one character, and sends two.
    form = CommentSerializer(data={"text": request.POST.get("text", "").replace("\r\n", "\n")})
    if form.is_valid():
        job.comments.create(author=user_of(request), **form.validated_data)
    else:
        messages.error(request, f"A comment has from 1 to {MOST_COMMENT_LENGTH:,} characters.")
    return redirect(f"{job.get_absolute_url()}#comments")


@require_POST
def delete(request: HttpRequest, job_id: int, comment_id: int) -> HttpResponse:
    job = access.find(request, Job.objects.all(), job_id)
    get_object_or_404(job.comments, pk=comment_id, author=user_of(request)).delete()
    return redirect(f"{job.get_absolute_url()}#comments")


class CommentView(ProjectScopedView):
    queryset: Any = Job.objects.all()
    serializer_class = CommentSerializer
    role_to_write = Role.VIEWER
    pagination_class = None


class CommentList(CommentView):
    @extend_schema(responses=CommentSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        """A job's comments, oldest first."""
        return Response(CommentSerializer(self.get_object().comments.select_related("author"), many=True).data)

    @extend_schema(responses={201: CommentSerializer, 400: INVALID})
    def post(self, request: Request, pk: int) -> Response:
        """Add a comment."""
        comment = self.get_object().comments.create(author=user_of(request), **checked(CommentSerializer, request))
        return Response(CommentSerializer(comment).data, status=201)


class CommentDetail(CommentView):
    @extend_schema(responses={204: None})
    def delete(self, request: Request, pk: int, comment_id: int) -> Response:
        """Delete a comment of your own."""
        get_object_or_404(self.get_object().comments, pk=comment_id, author=user_of(request)).delete()
        return Response(status=204)
