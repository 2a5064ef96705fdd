"""What lies between a user's call and the fits: data formats, labels, tags and settings.

The transformers and the detectors use these files too.

    _calls           sktime's public forecasting methods, as far as they must act before sktime
    _formats         sktime's data formats, to pandas and back
    _unlabelled      labels for rows that came without any
    _shortcut        a way past sktime's checks of input, which cost more than a fit
    _sktime_frames   two facts that sktime's composites do not pass on to their estimators
    _stated          what an estimator's arguments say about the regressors that it takes
    _atomic          changes to an estimator that happen whole or not at all
    _config          sktime's setting `warnings="off"`
"""
