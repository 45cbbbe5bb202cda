from cytomedian.errors import GateError
from cytomedian.live.engine import Engine
from cytomedian.live.gated import GatedEvents
from cytomedian.live.one_pass.summary import summarise_events
from cytomedian.model.statistics import MEDIAN


def summarise(sample, gates, matrix, scales, exact, statistics=(MEDIAN,), channels=None):
    """All events and each gate, by a report's one pass or else by binapprox. An error stands for itself."""
    wanted = (None, *(gate.id for gate in gates))
    if exact:
        return summarise_events(GatedEvents(sample, gates, matrix), wanted, statistics, channels)
    engine, results = Engine(sample, gates, matrix, scales), {}
    for population in wanted:
        try:
            results[population] = engine.summary(population, False, True, tuple(statistics), channels)
        except GateError as error:
            results[population] = error
    return results
