"""The stages that gather statistics over a `Supervision`, and hand them to the estimators."""
