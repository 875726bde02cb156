PLAIN = {
    "oversample": "1",
    "supersample": "1",
    "filter": "0",
    "estimator_radius": "0",
    "passes": "1",
    "temporal_samples": "1",
}
from benchmarks.measuring import run


def run_flam3(flame, picture):
    picture.with_suffix(".flam3").write_text(flame)
    return run(
        "flam3-render",
        environment={
            "in": str(picture.with_suffix(".flam3")),
            "out": str(picture),
            "nthreads": "2",
            "verbose": "0",
        },
    )
