"""OpenSTEF 4's XGBoost workflow with its defaults, 24 hours ahead; run by load_peers.py."""

import sys
from datetime import timedelta

import numpy as np
import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime
from openstef_models.presets.forecasting_workflow import (
    ForecastingWorkflowConfig,
    LocationConfig,
    create_forecasting_workflow,
)

TRAINING_DAYS, LAG_DAYS = 400, 15


def main(given: str, made: str, per_day: int, first: int, refit_days: int, country: str) -> None:
    table = pd.read_csv(given, index_col="time", parse_dates=True)
    step = timedelta(days=1) / per_day
    config = ForecastingWorkflowConfig(
        model_id="peer",
        model="xgboost",
        sample_interval=step,
        # With this horizon it takes no lag under 24 hours, so a month is forecast in one call.
        horizons=[LeadTime(timedelta(hours=24))],
        location=LocationConfig(country_code=country),
        mlflow_storage=None,
    )
    months = []
    for start in range(first, len(table), refit_days * per_day):
        known = table[max(start - TRAINING_DAYS * per_day, 0) : start - per_day + 1]
        workflow = create_forecasting_workflow(config)
        workflow.fit(TimeSeriesDataset(known, step))
        month = table[start - LAG_DAYS * per_day : start + refit_days * per_day]
        forecast = workflow.predict(TimeSeriesDataset(month, step), table.index[start])
        months.append(forecast.median_series)
    np.savetxt(made, pd.concat(months).reindex(table.index[first:]).to_numpy())


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:6]), sys.argv[6])
