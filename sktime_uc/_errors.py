"""The package's own exception."""

from numpy.linalg import LinAlgError

from sktime_uc._saving import Exported


class FitError(ValueError, metaclass=Exported):
    """This series cannot be fitted by this model.

    The series may be too short, lie outside the model's range, or leave a state or a
    coefficient undetermined. The message names the cause and the cure. Other data might
    be fitted with the same arguments; an argument that is wrong whatever the data raises
    a plain `ValueError`.
    """


# What a search may catch to pass over a candidate model. Any other `ValueError` is a wrong
# argument or a programming error, and must reach the user.
CANNOT_FIT = (FitError, LinAlgError)
