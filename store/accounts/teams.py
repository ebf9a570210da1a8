"""Teams: each member sees every patient who is assigned to the team."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from uuid import UUID

from sqlalchemy import delete, func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from store.errors import Conflict, Invalid, NotFound
from store.infrastructure.rows import get_row
from store.tables.access import Assignment, Role, Team, TeamMember, User

LONGEST_NAME = 200


def create_team(session: Session, name: str) -> Team:
    team = Team()
    rename_team(session, team, name)
    return team


def rename_team(session: Session, team: Team, name: str) -> None:
    team.name = name = name.strip()
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise Invalid(f"a team's name must be 1 to {LONGEST_NAME} printable characters")
    session.add(team)
    try:
        session.flush()
    except IntegrityError:
        raise Conflict(f"there is already a team {name!r}") from None


def disband_team(session: Session, team_id: UUID) -> Sequence[UUID]:
    """Delete it, and return the ids of the patients that it had."""
    team = get_row(session, Team, team_id, lock=True)
    patient_ids = session.scalars(select(Assignment.patient_id).filter_by(team_id=team_id)).all()
    session.delete(team)
    session.flush()
    return patient_ids


def named_team(session: Session, name: str) -> Team:
    team = session.scalar(select(Team).filter_by(name=name.strip())) if name.isprintable() else None
    if team is None:
        raise NotFound(f"there is no team {name!r}; `fecg teams list` shows them all")
    return team


def add_member(session: Session, team_id: UUID, user_id: UUID) -> None:
    """Adding her twice changes nothing."""
    user = get_row(session, User, user_id, lock=True)
    get_row(session, Team, team_id, lock=True)
    if user.role is not Role.CLINICIAN:
        raise Invalid(f"only a clinician joins a team; {user.username} is an admin and sees every patient")
    session.merge(TeamMember(team_id=team_id, user_id=user_id))
    session.flush()


def remove_member(session: Session, team_id: UUID, user_id: UUID) -> None:
    session.execute(delete(TeamMember).filter_by(team_id=team_id, user_id=user_id))


def replace_teams(session: Session, user: User, names: Collection[str]) -> None:
    """Make her a member of exactly these teams. A name that no team has is ignored."""
    session.execute(delete(TeamMember).filter_by(user_id=user.id))
    if user.role is Role.CLINICIAN:
        teams = [team for team in session.scalars(select(Team)) if team.name in names]
        session.add_all(TeamMember(team_id=team.id, user_id=user.id) for team in teams)


def teams_of(session: Session, user_id: UUID | None) -> Sequence[Team]:
    hers = select(Team).join(TeamMember).where(TeamMember.user_id == user_id)
    return session.scalars(hers.order_by(Team.name)).all()


def members_of(session: Session, teams: Sequence[Team]) -> dict[UUID, list[User]]:
    theirs = select(TeamMember.team_id, User).join(User).where(TeamMember.team_id.in_([t.id for t in teams]))
    members = defaultdict(list)
    for team_id, user in session.execute(theirs.order_by(User.username)):
        members[team_id].append(user)
    return members


def count_patients(session: Session, teams: Sequence[Team]) -> Counter[UUID | None]:
    counts = select(Assignment.team_id, func.count()).where(Assignment.team_id.in_([t.id for t in teams]))
    return Counter({row[0]: row[1] for row in session.execute(counts.group_by(Assignment.team_id))})
