"""The most memory that this process has held."""

from pathlib import Path


def peak_mebibytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's rusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
