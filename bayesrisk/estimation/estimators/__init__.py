"""The estimators of `Model.fit`, and the steps that they are made of."""

__all__: list[str] = []
