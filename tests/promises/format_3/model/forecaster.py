from mlflow.models import set_model

from hmmar_flows.tracking.forecaster import Forecaster

set_model(Forecaster())
