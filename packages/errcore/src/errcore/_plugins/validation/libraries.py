"""The libraries whose messages may quote the input.

Any other message is the application's, and is sent as it is written. Only a package's name counts.
Where or how a package is installed does not show whether it is the application's own.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable

_PACKAGES = frozenset(
    """
    pydantic pydantic_core pydantic_extra_types pydantic_settings marshmallow marshmallow_enum
    jsonschema msgspec attr attrs cattrs cerberus voluptuous colander wtforms validators
    webargs sqlmodel sqlalchemy sqlalchemy_utils beanie bson pymongo

    django rest_framework ninja django_filters rest_framework_simplejwt rest_framework_gis
    drf_extra_fields django_countries phonenumber_field localflavor djmoney timezone_field taggit
    django_extensions multiselectfield colorfield netfields allauth dj_rest_auth djoser

    dateutil pendulum arrow whenever pytz babel isodate iso8601 ciso8601 dateparser humanfriendly
    pytimeparse croniter cronsim cron_converter

    yarl httpx httpcore requests urllib3 rfc3986 rfc3987 furl hyperlink idna dns netaddr werkzeug
    starlette email_validator phonenumbers tldextract

    pycountry iso3166 iso639 langcodes stdnum schwifty moneyed ulid uuid6 uuid_utils shortuuid
    semver semantic_version packaging pint bitmath colour webcolors shapely geojson pyproj

    yaml ruamel toml tomli tomlkit simplejson orjson ujson lxml defusedxml jinja2 regex lark
    pyparsing jmespath jsonpath_ng jsonpointer jsonpatch sqlparse sqlglot graphql

    cryptography jwt jose joserfc authlib passlib bcrypt nacl OpenSSL
    numpy pandas polars pyarrow PIL
    """.split()  # noqa: SIM905
)


def is_library(module: str, application: Iterable[str] = ()) -> bool:
    """Say whether a module belongs to Python, or to a library whose messages may quote the input.

    `application` names modules whose packages count as the application's, even if they are listed.
    """
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names:
        return True
    return package in _PACKAGES and all(package != name.partition(".")[0] for name in application)
