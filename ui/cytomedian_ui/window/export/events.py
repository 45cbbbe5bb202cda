"""Exporting the selected population's events."""

from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.shell.shell import Shell

_KINDS = {".fcs": "FCS 3.1", ".csv": "Table"}


class EventExport:
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        shell.commands.add(
            "File", 47, "Export the population's e&vents…", self.ask, enabled=lambda: shell.document.sample_id
        )

    def ask(self) -> None:
        document, dialogs = self._shell.document, self._shell.dialogs
        document.cancel_preview()
        experiment, entry, population = document.settled, document.entry, document.population
        if entry is None:
            return
        name, values = document.population_name, "Raw"
        is_raw = not entry.factors and (entry.matrix is None or entry.matrix.is_identity)
        if not is_raw:
            question = (
                f"Export the events of {name} with which values? Raw events in an FCS file carry the matrix."
            )
            values = dialogs.choose(question, ["Compensated", "Raw"]) or ""
        if not values or (path := dialogs.save_file("Export events", f"{entry.name} {name}", _KINDS)) is None:
            return

        def work(progress: Progress) -> int:
            from cytomedian.operations.files.event_export import export_events

            # Where nothing is compensated, the two choices differ only by the computed channels.
            processed = is_raw or values == "Compensated"
            return export_events(experiment, entry.id, population, path, processed, progress)

        def done(count: int) -> None:
            self._shell.messages.note(f"Saved {counted(count, f'{values.lower()} event')} in {path}")

        self._shell.tasks.run("Exporting events", work, done, must_finish=True)
