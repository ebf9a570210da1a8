"""A refusal as a person should see it: the sign-in page or a sentence, not a problem document."""

from http import HTTPStatus

from flask import redirect, render_template, request, url_for
from werkzeug import Response

from api.problems import MEDIA_TYPE


def show_refusal(response: Response) -> Response:
    if response.mimetype != MEDIA_TYPE:
        return response
    if response.status_code == HTTPStatus.UNAUTHORIZED:
        return redirect(url_for("dashboard.sign_in", next=request.path))
    problem = response.json or {}
    response.set_data(
        render_template("dashboard/refused.html", title=problem["title"], detail=problem["detail"])
    )
    response.mimetype = "text/html"
    return response
