"""The detectors that read the order log."""

from abuse.day import Detector

ORDER_DETECTORS: list[Detector] = []
