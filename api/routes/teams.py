"""Teams of clinicians. A patient is given to one through /v1/assignments."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.access import ADMINS, allow
from api.audit import note_patients
from api.context import current_store
from api.schemas.access import TeamName
from api.schemas.common import Input, Line, Output, Paged, PageQuery
from store.accounts import teams
from store.infrastructure.rows import get_row, page
from store.tables.access import Team

blueprint = APIBlueprint("teams", __name__, tag="Access", url_prefix="/v1/teams")


class NewTeam(Input):
    name: Line


class MemberOut(Output):
    id: UUID
    username: str
    name: str | None
    disabled: bool


class TeamOut(TeamName):
    created_at: datetime
    members: list[MemberOut]
    n_patients: int = Field(description="`GET /v1/assignments?team_id=` lists them.")


class TeamPage(Paged):
    items: list[TeamOut]


@blueprint.post("")
@allow(ADMINS)
@blueprint.input(NewTeam, arg_name="body")
@blueprint.output(TeamOut, status_code=201)
def create(body: NewTeam) -> TeamOut:
    """Add a team"""
    with current_store().write() as session:
        return _present(session, [teams.create_team(session, body.name)])[0]


@blueprint.get("")
@allow(ADMINS, audited=False)
@blueprint.input(PageQuery, location="query", arg_name="query")
@blueprint.output(TeamPage)
def index(query: PageQuery) -> TeamPage:
    """List teams"""
    with current_store().read() as session:
        found = page(session, select(Team), query.limit, query.cursor)
        return TeamPage(items=_present(session, found.items), next_cursor=found.next_cursor)


@blueprint.patch("/<uuid:team_id>")
@allow(ADMINS)
@blueprint.input(NewTeam, arg_name="body")
@blueprint.output(TeamOut)
def rename(team_id: UUID, body: NewTeam) -> TeamOut:
    """Rename a team"""
    with current_store().write() as session:
        team = get_row(session, Team, team_id, lock=True)
        teams.rename_team(session, team, body.name)
        return _present(session, [team])[0]


@blueprint.delete("/<uuid:team_id>")
@allow(ADMINS)
@blueprint.output({}, status_code=204)
def remove(team_id: UUID) -> str:
    """Disband a team

    Its members stop seeing its patients, except those whom they are assigned in another way.
    """
    with current_store().write() as session:
        note_patients(teams.disband_team(session, team_id))
    return ""


@blueprint.put("/<uuid:team_id>/members/<uuid:user_id>")
@allow(ADMINS)
@blueprint.output(TeamOut)
def add_member(team_id: UUID, user_id: UUID) -> TeamOut:
    """Add a clinician to a team"""
    with current_store().write() as session:
        teams.add_member(session, team_id, user_id)
        return _present(session, [get_row(session, Team, team_id)])[0]


@blueprint.delete("/<uuid:team_id>/members/<uuid:user_id>")
@allow(ADMINS)
@blueprint.output(TeamOut)
def remove_member(team_id: UUID, user_id: UUID) -> TeamOut:
    """Take a clinician out of a team"""
    with current_store().write() as session:
        teams.remove_member(session, team_id, user_id)
        return _present(session, [get_row(session, Team, team_id)])[0]


def _present(session: Session, found: Sequence[Team]) -> list[TeamOut]:
    members, patients = teams.members_of(session, found), teams.count_patients(session, found)
    return [
        TeamOut(
            id=team.id,
            name=team.name,
            created_at=team.created_at,
            members=[MemberOut.model_validate(user) for user in members[team.id]],
            n_patients=patients[team.id],
        )
        for team in found
    ]
