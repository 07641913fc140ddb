"""Stone Soup's answers to the same questions."""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2020, 1, 1)


def _filter(noise, intensity):
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.updater.kalman import KalmanUpdater

    sensor = LinearGaussian(4, (0, 2), noise**2 * np.eye(2))
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(intensity)] * 2)
    return KalmanPredictor(motion), KalmanUpdater(sensor), sensor


def _detections(points, rows, seconds, sensor):
    from stonesoup.types.detection import Detection

    when = START + timedelta(seconds=float(seconds))
    return when, {
        Detection(points[row], timestamp=when, measurement_model=sensor, metadata={"row": row}) for row in rows
    }


def one_scan(firsts, points, noise, intensity, speed, detection, gated, clutter):
    """Tracks that began at `firsts` meet `points` a second later. JPDA's weights, and nearest neighbour's choices."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.dataassociator.probability import JPDA
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.hypothesiser.probability import PDAHypothesiser
    from stonesoup.measures import SquaredMahalanobis
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track

    predictor, updater, sensor = _filter(noise, intensity)
    covariance = np.diag([noise, speed, noise, speed]) ** 2
    tracks = [Track([GaussianState([x, 0, y, 0], covariance, START)]) for x, y in firsts]
    when, detections = _detections(points, range(len(points)), 1, sensor)
    hypothesiser = PDAHypothesiser(predictor, updater, clutter, prob_detect=detection, prob_gate=gated)
    joint, weights = JPDA(hypothesiser).associate(tracks, detections, when), np.zeros((len(tracks), len(points)))
    for place, track in enumerate(tracks):
        for hypothesis in filter(None, joint[track]):
            weights[place, hypothesis.measurement.metadata["row"]] = float(hypothesis.probability)
    # The squared distance at which a plot is as likely as a miss.
    variance = 2 * noise**2 + speed**2 + intensity / 3
    even = 2 * np.log(detection / (2 * np.pi * variance * clutter * (1 - detection * gated)))
    nearest = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, SquaredMahalanobis(), even))
    chosen = nearest.associate(set(tracks), detections, when)
    return weights, [chosen[track].measurement.metadata["row"] if chosen[track] else -1 for track in tracks]


def gospa(points, truth, cutoff):
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    states = ([State(point, START) for point in some] for some in (points, truth))
    return GOSPAMetric(c=cutoff, p=2).compute_gospa_metric(*states)[0].value


def tracker(times, points, noise, intensity, speed, lost, detection=None, clutter=None, least_plots=4):
    """JPDA if it is told the clutter, and otherwise nearest neighbour. A track ends at an error of `lost`.

    Returns each plot's track or -1, and a row of time, track, x and y for each track that was shown at each time.
    """
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.dataassociator.probability import JPDA
    from stonesoup.deleter.error import CovarianceBasedDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.hypothesiser.probability import PDAHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator, SimpleMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
    from stonesoup.types.state import GaussianState

    predictor, updater, sensor = _filter(noise, intensity)
    nearest = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 3 if clutter else 4))
    deleter = CovarianceBasedDeleter(2 * lost**2, mapping=[0, 2])
    prior = GaussianState(np.zeros(4), np.diag([0, speed, 0, speed]) ** 2)
    scans = [_detections(points, np.flatnonzero(times == time), time, sensor) for time in np.unique(times)]
    if clutter:
        initiator = MultiMeasurementInitiator(prior, deleter, nearest, updater, sensor, min_points=least_plots)
        joint = JPDA(PDAHypothesiser(predictor, updater, clutter, prob_detect=detection, prob_gate=0.999))
        steps = MultiTargetMixtureTracker(initiator, deleter, scans, joint, updater)
    else:
        steps = MultiTargetTracker(SimpleMeasurementInitiator(prior, sensor), deleter, scans, nearest, updater)
    numbers, shown, labels = {}, [], np.full(len(times), -1)
    for when, tracks in steps:
        for track in tracks:
            number = numbers.setdefault(track, len(numbers))
            shown.append([(when - START).total_seconds(), number, *track.state_vector[[0, 2], 0]])
    for track, number in numbers.items():
        for hypothesis in (state.hypothesis for state in track if hasattr(state, "hypothesis")):
            if hasattr(hypothesis, "single_hypotheses"):
                hypothesis = max(hypothesis, key=lambda one: one.probability)
            if hypothesis:
                labels[hypothesis.measurement.metadata["row"]] = number
    return labels, np.array(shown, dtype=np.float64).reshape(-1, 4)
