"""A corpus as features: datasets, extraction, feature pipelines, VTLN and segmentation."""
