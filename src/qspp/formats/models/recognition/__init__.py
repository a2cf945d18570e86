"""From a model to the instance that it states, or to the first part that does not fit."""
