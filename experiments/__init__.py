"""What should I do? Optimisers, experiments, published tables and the command line."""

from typing import TYPE_CHECKING

from simulator.support.exports import loader

if TYPE_CHECKING:
    from experiments.batch.experiment import Experiment
    from experiments.calibration.calibrator import calibrate
    from experiments.calibration.result import Calibration
    from experiments.configs.catalogue import example, examples
    from experiments.forecasting.forecaster import forecast
    from experiments.forecasting.result import Forecast
    from experiments.optimisation.optimiser import optimise
    from experiments.optimisation.optimum import Optimum
    from experiments.pricing.pricer import price
    from experiments.pricing.result import Prices
    from experiments.published.reproduction import Reproduction, reproduce
    from experiments.running import run

__all__ = [
    "Calibration",
    "Experiment",
    "Forecast",
    "Optimum",
    "Prices",
    "Reproduction",
    "calibrate",
    "example",
    "examples",
    "forecast",
    "optimise",
    "price",
    "reproduce",
    "run",
]

__getattr__ = loader(
    __name__,
    {
        "batch.experiment": "Experiment",
        "calibration.calibrator": "calibrate",
        "calibration.result": "Calibration",
        "configs.catalogue": "example examples",
        "forecasting.forecaster": "forecast",
        "forecasting.result": "Forecast",
        "optimisation.optimiser": "optimise",
        "optimisation.optimum": "Optimum",
        "pricing.pricer": "price",
        "pricing.result": "Prices",
        "published.reproduction": "Reproduction reproduce",
        "running": "run",
    },
)


def __dir__() -> list[str]:
    return __all__
