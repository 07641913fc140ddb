"""The options that radar files need, on the pages and through the API."""

import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from tests.estimation.data import files
from webapp.datasets.models import Dataset

SAMPLES = np.random.default_rng(0).normal(size=(3, 4, 10)).view(complex)


def names(dataset):
    return [column["name"] for column in Dataset.objects.get(pk=dataset.pk).reading.columns]


def test_bare_samples_are_refused_with_the_field_that_reads_them(site):
    def post(**options):
        file = SimpleUploadedFile("a.cf32", SAMPLES.astype("<c8").tobytes())
        return site.post(reverse("dataset-upload"), {"file": file, **options})

    refused = post()
    assert refused.status_code == 400
    assert "suggests cf32_le" in refused.text
    assert 'type="text" name="options.sample_type"' in refused.text
    assert post(**{"options.sample_type": "cf32", "options.sampling_rate": "1000"}).status_code == 302
    assert names(Dataset.objects.get()) == ["iq", "time"]


def test_the_axes_are_typed_on_the_page_and_listed_in_the_api(site, api, upload):
    dataset = upload(files.npy(SAMPLES))
    assert 'type="text" name="options.axes"' in site.get(dataset.get_absolute_url()).text
    site.post(dataset.get_absolute_url(), {"options.axes": "range, chirps, frames"})
    assert names(dataset) == ["cell 1", "cell 2", "cell 3", "dwell"]
    changed = api.patch(f"/api/v1/datasets/{dataset.pk}/", {"options": {"axes": ["epochs", "channel", "samples"]}})
    assert changed.json()["reading"]["options"] == {"axes": "trials,channels,time"}
