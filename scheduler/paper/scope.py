"""What the paper's model can express."""

from scheduler.model.problem import Problem


def features_beyond_paper(problem: Problem) -> list[str]:
    """Return the names of the problem's features that the paper's model lacks.

    Ready times, mounted configurations and failed configurations are all within the model.
    """
    return problem.routing_features + problem.timing_features
