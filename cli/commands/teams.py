"""`fecg teams`. Like `fecg users`, it works on the store itself."""

from pathlib import Path
from typing import Annotated
from uuid import UUID

import typer

from cli.errors import CommandError
from cli.operate.local import DataDir, open_store
from cli.terminal import JsonOption, print_json, print_table

app = typer.Typer(name="teams", help="Manage teams of clinicians who share patients.", no_args_is_help=True)

TeamArgument = Annotated[str, typer.Argument(help="The team's name.")]
Usernames = Annotated[list[str], typer.Argument(help="Clinicians' usernames.")]


@app.command()
def create(name: TeamArgument, data_dir: DataDir = None) -> None:
    """Add a team, and print its id."""
    from store.accounts.teams import create_team
    from store.privacy.audit import audit_change

    with open_store(data_dir).write() as session:
        team = create_team(session, name)
        audit_change(session, "teams.create", team.id)
    print(team.id)


@app.command()
def add(name: TeamArgument, usernames: Usernames, data_dir: DataDir = None) -> None:
    """Add clinicians to a team."""
    _set_members(name, usernames, data_dir, joining=True)


@app.command()
def remove(name: TeamArgument, usernames: Usernames, data_dir: DataDir = None) -> None:
    """Take clinicians out of a team."""
    _set_members(name, usernames, data_dir, joining=False)


def _set_members(name: str, usernames: list[str], data_dir: Path | None, *, joining: bool) -> None:
    from store.accounts.teams import add_member, named_team, remove_member
    from store.accounts.users import named_user
    from store.privacy.audit import audit_change

    change, action = (add_member, "teams.add_member") if joining else (remove_member, "teams.remove_member")
    with open_store(data_dir).write() as session:
        team = named_team(session, name)
        for user in [named_user(session, username) for username in usernames]:
            change(session, team.id, user.id)
            audit_change(session, action, user.id, path=f"/v1/teams/{team.id}/members")
    print(f"{'In' if joining else 'Out of'} {team.name}: {', '.join(usernames)}.")


@app.command()
def assign(
    name: TeamArgument,
    patients: Annotated[list[UUID] | None, typer.Argument(help="Patients' ids.")] = None,
    patients_of: Annotated[str | None, typer.Option(metavar="USERNAME", help="All of her patients.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Let a team see patients."""
    from store.accounts import assignments
    from store.accounts.teams import named_team
    from store.accounts.users import named_user
    from store.privacy.audit import audit_change

    if not patients and patients_of is None:
        raise CommandError("give the patients' ids, or --patients-of USERNAME")
    with open_store(data_dir).write() as session:
        team, wanted = named_team(session, name), set(patients or ())
        if patients_of is not None:
            wanted.update(
                session.scalars(assignments.assigned_patients(named_user(session, patients_of).id, None))
            )
        for patient in sorted(wanted):
            assignment = assignments.assign(session, patient, team_id=team.id)
            audit_change(session, "assignments.create", assignment.id, patient)
    print(f"Patients assigned to {team.name}: {len(wanted)}.")


@app.command()
def unassign(
    name: TeamArgument,
    patient: Annotated[UUID, typer.Argument(help="The patient's id.")],
    data_dir: DataDir = None,
) -> None:
    """Take a patient from a team."""
    from sqlalchemy import select

    from store.accounts.assignments import is_covered
    from store.accounts.teams import named_team
    from store.privacy.audit import audit_change
    from store.tables.access import Assignment

    with open_store(data_dir).write() as session:
        team = named_team(session, name)
        assignment = session.scalar(select(Assignment).filter_by(team_id=team.id, patient_id=patient))
        if assignment is None:
            raise CommandError(f"patient {patient} is not assigned to {team.name}")
        session.delete(assignment)
        audit_change(session, "assignments.remove", assignment.id, patient)
        warning = "" if is_covered(session, patient) else " No clinician sees her."
    print(f"Patient {patient} is taken from {team.name}.{warning}")


@app.command()
def disband(name: TeamArgument, data_dir: DataDir = None) -> None:
    """Delete a team. Its members stop seeing its patients, unless assigned to them in another way."""
    from store.accounts.assignments import uncovered
    from store.accounts.teams import disband_team, named_team
    from store.privacy.audit import audit_change

    with open_store(data_dir).write() as session:
        team = named_team(session, name)
        unseen = uncovered(session, disband_team(session, team.id))
        audit_change(session, "teams.remove", team.id)
    print(f"{team.name} is disbanded. Its patients whom no clinician sees: {len(unseen)}.")


@app.command("list")
def list_teams(data_dir: DataDir = None, as_json: JsonOption = False) -> None:
    """Show every team with its members."""
    from sqlalchemy import select

    from store.accounts.teams import count_patients, members_of
    from store.tables.access import Team

    with open_store(data_dir).read() as session:
        teams = session.scalars(select(Team).order_by(Team.name)).all()
        members, patients = members_of(session, teams), count_patients(session, teams)
    headings = ("id", "name", "n_patients", "members")
    rows = [
        (str(team.id), team.name, patients[team.id], [user.username for user in members[team.id]])
        for team in teams
    ]
    if as_json:
        print_json([dict(zip(headings, row, strict=True)) for row in rows])
    else:
        print_table("Teams", headings, [(*row[:-1], ", ".join(row[-1])) for row in rows])
