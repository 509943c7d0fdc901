"""52 tables of the Penn Machine Learning Benchmarks (Romano and others, 2021).

They are downloaded once. If you have them already, name their folder in the variable PMLB_FOLDER.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from ratios import CACHE

WITH_NUMBERS = """
    1028_SWD 1029_LEV 1030_ERA 197_cpu_act 201_pol 215_2dplanes 225_puma8NH
    4544_GeographicalOriginalofMusic 503_wind 522_pm10 529_pollen 537_houses 547_no2 564_fried
    574_house_16H 666_rmftsa_ladata
"""
WITH_LABELS = """
    Hill_Valley_with_noise adult allbp analcatdata_authorship analcatdata_dmft ann_thyroid
    banana car_evaluation churn coil2000 connect_4 fars hypothyroid kr_vs_kp letter magic
    mfeat_morphological nursery optdigits page_blocks pendigits phoneme profb ring satimage
    segmentation shuttle sleep spambase splice tic_tac_toe tokyo1 vehicle vowel waveform_21
    yeast
"""


class PmlbFrame(NamedTuple):
    name: str
    frame: pd.DataFrame
    """Its column `target` is to be predicted."""
    has_labels: bool


def pmlb_frames() -> Iterator[PmlbFrame]:
    for names, has_labels in ((WITH_NUMBERS, False), (WITH_LABELS, True)):
        for name in names.split():
            yield PmlbFrame(name, _read(name), has_labels)


def _read(name: str) -> pd.DataFrame:
    folder = Path(os.environ.get("PMLB_FOLDER", CACHE / "pmlb"))
    path = folder / name / f"{name}.tsv.gz"
    if not path.exists():
        import pmlb

        pmlb.fetch_data(name, local_cache_dir=str(folder))
    return pd.read_csv(path, sep="\t")
