"""The Faust worker. `worker.py` puts the parts together; `forecasting.py` has the commit order."""
