"""python -m benchmarks [NAME...]. Everything runs on one core unless it says otherwise."""

import os
import sys
import tempfile
from pathlib import Path


def main() -> None:
    os.environ.update(
        dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    )
    from . import (
        designs,
        engine,
        fits,
        models,
        paper,
        participants,
        release,
        revising,
        scaling,
        startup,
    )

    known = {
        "paper": paper.speed,
        "grid": paper.whole_grid,
        "memory": paper.memory,
        "small": paper.small_studies,
        "fits": fits.large_fits,
        "checks": fits.checks,
        "margins": fits.margins,
        "engine": engine.against_kernels,
        "switching": fits.switching,
        "participants": participants.million,
        "models": models.studies,
        "designs": designs.declared,
        "edits": revising.free_edits,
        "growth": revising.growth,
        "r": revising.r_overhead,
        "starts": startup.starts,
        "first": release.first_fit,
        "release": release.larger_work,
        "rows": scaling.rows,
        "covariates": scaling.many_covariates,
        "report": scaling.stored_replications,
        "vectors": startup.vectors,
        "avx2": startup.avx2,
        "workers": paper.two_workers,
    }
    if set(sys.argv[1:]) - known.keys():
        sys.exit(f"choose from {', '.join(known)}")
    print(f"{'':<62} {'Figure':>8}  Target")
    for name in sys.argv[1:] or known:
        with tempfile.TemporaryDirectory() as folder:
            known[name](Path(folder))


if __name__ == "__main__":
    main()
