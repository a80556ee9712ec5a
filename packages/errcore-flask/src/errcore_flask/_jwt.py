"""The plugin behind `adopt_jwt_errors`."""

from __future__ import annotations

import errcore


class JWTErrors:
    """Classifies the errors of Flask-JWT-Extended and PyJWT as RFC 6750 does."""

    @errcore.hookimpl(trylast=True)
    def pre_handler(self, error: BaseException) -> errcore.HTTPError | None:
        names = {cls.__name__ for cls in type(error).__mro__ if cls.__module__ in _JWT_MODULES}
        if "NoAuthorizationError" in names:
            return errcore.Unauthorized(scheme="Bearer")
        if not names & {"InvalidTokenError", "JWTExtendedException"}:
            return None
        detail = next(
            (_DETAILS[name] for name in _DETAILS if name in names), "The token is not valid"
        )
        return errcore.Unauthorized(detail, scheme="Bearer", attributes={"error": "invalid_token"})


_JWT_MODULES = ("jwt.exceptions", "flask_jwt_extended.exceptions")
_DETAILS = {
    "ExpiredSignatureError": "The token has expired",
    "RevokedTokenError": "The token has been revoked",
    "FreshTokenRequired": "A fresh token is required",
}
