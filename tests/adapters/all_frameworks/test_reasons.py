"""What a framework or an add-on says of a refusal is still said."""

import fastapi
import fastapi.security
import flask
import flask_babel
import pytest
from django.core import exceptions as django_exceptions
from django.core import validators
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import path
from django.utils.translation import gettext_lazy
from django.views import View

import errcore
from support.django_site import build
from support.shorthand import throw
from wording.frameworks import in_fastapi, in_flask, in_rest_framework

LOCALE = "django.middleware.locale.LocaleMiddleware"
APPS = ["django.contrib.auth", "django.contrib.contenttypes", "rest_framework"]


def rest_view(function, **attributes):
    from rest_framework.views import APIView

    handle = lambda self, request: function(request)  # noqa: E731
    return [
        path(
            "", type("Sample", (APIView,), {"get": handle, "post": handle, **attributes}).as_view()
        )
    ]


def checking(field, value):
    from rest_framework import serializers

    serializer = type("Sample", (serializers.Serializer,), {"a": field})
    return lambda *_: serializer(data={"a": value}).is_valid(raise_exception=True)


@pytest.mark.parametrize(
    ("app_for", "fail"),
    [(in_flask, flask.abort), (in_fastapi, lambda *given: throw(fastapi.HTTPException(*given)))],
)
def test_a_description_keeps_its_field_messages_and_lends_its_message_and_code(
    serve, app_for, fail
):
    fields = {"password": ["too short"]}
    assert serve(app_for(lambda: fail(400, fields)))("/").json["details"] == fields
    given = {"message": "Name taken", "code": "taken", "token": "x7Kq9fLm2ZpR8vTw"}
    answer = serve(app_for(lambda: fail(409, given)))("/").json
    assert (answer["detail"], answer["code"]) == ("Name taken", "taken")
    assert answer["details"] == given | {"token": "[redacted]"}


@pytest.mark.parametrize("lazy", [gettext_lazy, flask_babel.lazy_gettext])
def test_a_lazy_translation_is_sent_as_its_text(serve, lazy):
    violation = errcore.Violation(["a"], "invalid", lazy("Taken."))
    error = errcore.ValidationFailed(
        violations=[violation], extensions={"hint": [lazy("Try again")]}
    )
    app = in_flask(lambda: throw(error))
    flask_babel.Babel(app)
    answer = serve(app)("/").json
    assert (answer["hint"], answer["errors"][0]["detail"]) == (["Try again"], "Taken.")


@pytest.mark.skipif(
    not hasattr(fastapi.security.HTTPBearer, "make_not_authenticated_error"), reason="not yet there"
)
def test_fastapi_keeps_an_overridden_not_authenticated_error(serve):
    class Bearer(fastapi.security.HTTPBearer):
        def make_not_authenticated_error(self):
            return fastapi.HTTPException(403, "Not authenticated")

    app = in_fastapi(dict)
    app.get("/private", dependencies=[fastapi.Depends(Bearer())])(lambda: None)
    assert serve(app)("/private").json["detail"] == "Not authenticated"


def test_django_keeps_a_permission_denied_message(serve):
    build([], INSTALLED_APPS=APPS)
    from django.contrib.auth.mixins import AccessMixin

    class Staff(AccessMixin, View):
        raise_exception, permission_denied_message = True, "Staff only."

        def get(self, request):
            return self.handle_no_permission()

    client = serve(build([path("", Staff.as_view())], INSTALLED_APPS=APPS))
    assert client("/").json["detail"] == "Staff only."


def test_a_bad_token_has_simplejwts_code(serve):
    build([], INSTALLED_APPS=APPS)
    from rest_framework_simplejwt.authentication import JWTAuthentication

    urls = rest_view(dict, authentication_classes=[JWTAuthentication])
    reply = serve(build(urls, INSTALLED_APPS=APPS))("/", headers={"Authorization": "Bearer no"})
    assert (reply.status, reply.json["code"]) == (401, "token_not_valid")
    assert reply.json["detail"] == reply.json["details"]["detail"]


def test_rest_framework_tells_its_refusals_apart(serve):
    from rest_framework import authentication, exceptions, pagination

    def page(request):
        paginator = pagination.PageNumberPagination()
        paginator.page_size = 1
        paginator.paginate_queryset([], request)

    views = {
        "CSRF Failed: CSRF cookie not set.": authentication.SessionAuthentication().enforce_csrf,
        "Authentication credentials were not provided.": lambda _: throw(
            exceptions.NotAuthenticated()
        ),
        "Invalid token.": lambda _: throw(exceptions.AuthenticationFailed("Invalid token.")),
        "Invalid page.": page,
    }
    for detail, view in views.items():
        assert serve(build(rest_view(view)))("/?page=9", {}).json["detail"] == detail


def test_an_uploaded_files_extension_is_not_echoed(serve):
    from rest_framework import serializers

    field = serializers.FileField(validators=[validators.FileExtensionValidator(["pdf"])])
    reply = serve(in_rest_framework(checking(field, SimpleUploadedFile("a.subm1tted", b"1"))))("/")
    assert b"subm1tted" not in reply.body
    assert reply.json["errors"][0]["detail"].endswith("Allowed extensions are: pdf.")


def test_the_applications_code_is_kept(serve):
    from rest_framework import serializers

    for cls in (serializers.ValidationError, django_exceptions.ValidationError):
        check = lambda value, cls=cls: throw(cls("Taken.", code="name_taken"))  # noqa: E731
        view = checking(serializers.CharField(validators=[check]), "a")
        assert serve(in_rest_framework(view))("/").json["errors"][0]["code"] == "name_taken"


def test_a_translation_is_kept_unless_the_policy_has_its_own(serve):
    from rest_framework import serializers

    urls = rest_view(checking(serializers.CharField(), ""))

    def detail(language, **policy):
        client = serve(
            build(urls, middleware=[LOCALE], INSTALLED_APPS=APPS, ERRCORE={"policy": policy})
        )
        reply = client("/", headers={"Accept-Language": language})
        assert reply.headers["Content-Language"] == language
        return reply.json["errors"][0]["detail"]

    assert detail("es") == "Este campo no puede estar en blanco."
    assert detail("en") == "must not be empty"
    assert (
        detail("es", messages={"es": {"violations": {"too_short": {"detail": "corto"}}}}) == "corto"
    )


def test_django_filters_errors_are_in_the_query(serve):
    build([], INSTALLED_APPS=APPS)
    from django.contrib.auth.models import Group
    from django_filters import rest_framework as filters

    class Listing:
        filterset_class = type("Filters", (filters.FilterSet,), {"id": filters.NumberFilter()})

    def view(request):
        filters.DjangoFilterBackend().filter_queryset(request, Group.objects.none(), Listing)

    [error] = serve(build(rest_view(view), INSTALLED_APPS=APPS))("/?id=a").json["errors"]
    assert (error["pointer"], error["location"]) == ("#/id", "query")
