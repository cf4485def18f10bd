"""The blueprints that make devices follow the plan, and putting them into Home Assistant."""

from importlib import resources

from hems_agent.home_assistant.api.session import Session, understood

NAMES = ("appliance", "charger", "battery")


def add_blueprints(session: Session) -> list[str]:
    """Gives the names of those that were missing. One that is there already may have been edited, and stays."""
    with understood("the blueprints"):
        present = set(session.ask("blueprint/list", domain="automation"))
    missing = [name for name in NAMES if f"feederpact/{name}.yaml" not in present]
    for name in missing:
        text = resources.files(__package__).joinpath(f"{name}.yaml").read_text("utf-8")
        session.ask("blueprint/save", domain="automation", path=f"feederpact/{name}.yaml", yaml=text)
    return missing
