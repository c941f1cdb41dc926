"""Maximum likelihood for the models that fit many parameters together.

Gradients are computed backwards by hand. A name such as `by_h` is the gradient of the loss with
respect to h. A function's "pullback" turns the gradient with respect to its result into the
gradient with respect to its arguments. A "margin" is one series' own variance and distribution.
"""
