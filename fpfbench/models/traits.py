"""What a problem can offer a method. A model says which it has, and a filter which it needs."""

from enum import Enum


class Trait(Enum):
    """Each value completes the sentence "The method needs …"."""

    SCALAR_STATE = "a scalar state"
    PLANAR_STATE = "a state with two coordinates"
    ADDITIVE_NOISE = "process noise that does not depend on the state"
    LINEAR_GAUSSIAN = "a linear model"
    CONSTANT_LINEAR = "a linear model with constant matrices and no input"
    GAUSSIAN_NOISE = "observations in Gaussian noise that does not depend on the state"
    SCALAR_FACTORS = "a scalar state, or else observations in Gaussian noise"
    TRANSITION_DENSITY = "a transition density, and so process noise in every direction"
    GAUSSIAN_PRIOR = "a Gaussian prior"
    PRIOR_DENSITY = "a prior that defines `density`"
    CONTINUOUS_OBSERVATIONS = "continuous observations"
    DISTANCES = "a model that defines `observation_distances`"
    COPIES = "the model 'copies'"
    BENES_FORM = "the model 'benes'"
    STATIC_MIXTURE = "the model 'static_mixture'"
