"""Jobs that hide in a slot's mean. The server cannot know of them; a simulation sees the homes' files."""

from dataclasses import replace

from dno_server.wording import counted, first_few
from feeder_sim.run_record import Run
from hems_agent.devices.appliance import Appliance
from hems_agent.devices.interruptible import Interruptible
from hems_agent.planner.household import Household


def has_short_job(home: Household) -> bool:
    """A job that ends inside a slot draws more there than the slot's mean shows."""
    return any(
        job.minutes % home.day.slot_minutes for job in home.devices if isinstance(job, Appliance | Interruptible)
    )


def naming_short_jobs(run: Run, homes: list[Household]) -> Run:
    if not (names := [home.id for home in homes if has_short_job(home)]):
        return run
    text = (
        f"Jobs fill only part of a slot in {counted(len(names), 'home')}, and draw more than its mean while they run; "
        f"a smaller slot_minutes shows it: {first_few(names)}."
    )
    return replace(run, result=run.result.model_copy(update={"unchecked": [*run.result.unchecked, text]}))
