def section(run):
    return []


def templates(run):
    return []


def solvency(run):
    return []
