import pickle
import subprocess
import sys

import numpy as np
import pytest
from unbraid import InputError, OnlineNMF
from unbraid.core.nmf.batch import divergence


def data(rows=600, seed=0):
    atoms = np.random.default_rng(0).gamma(0.5, size=(4, 40)) + 0.01
    return np.random.default_rng(seed).gamma(0.7, size=(rows, 4)) @ atoms + 1e-3


@pytest.mark.parametrize("beta", [-0.5, 0, 0.5, "kullback-leibler", 2, 3])
def test_it_fits_rows_that_it_has_not_seen_under_any_divergence(beta):
    nmf, unseen = OnlineNMF(4, beta_loss=beta).fit(data()), data(100, 1)
    fitted, flat = nmf.inverse_transform(nmf.transform(unseen)), np.outer(unseen.mean(1), unseen.mean(0))
    errors = [
        divergence(unseen, m, 1 if isinstance(beta, str) else beta).mean()
        for m in (fitted, flat / unseen.mean())
    ]
    assert errors[0] < (0.15 if beta in (-0.5, 3) else 0.05) * errors[1]  # outside 0 to 2, steps are damped


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_zeros_and_any_scale_are_fine(scale):
    rows = data() * scale
    rows[:70], rows[:, 5], rows[::7] = 0, 0, 0
    nmf = OnlineNMF(4)
    for block in np.array_split(np.tile(rows, (5, 1)), 100):
        nmf.partial_fit(block)
    fitted = nmf.inverse_transform(nmf.transform(rows))
    assert not fitted[:70].any() and np.abs(fitted - rows).sum() < 0.15 * rows.sum()


def test_a_short_memory_forgets_and_replay_remembers():
    early, late = data(3000), data(3000)[:, ::-1]

    def misfit(**options):
        nmf = OnlineNMF(8, **options).partial_fit(early).partial_fit(late)
        return divergence(early[:100], nmf.inverse_transform(nmf.transform(early[:100])), 0).mean()

    assert misfit(memory=50, replay=0) > 5 * misfit()


def test_a_pickled_one_carries_on_alike():
    nmf = OnlineNMF(4).partial_fit(data())
    copy = pickle.loads(pickle.dumps(nmf))
    assert np.array_equal(*(each.partial_fit(data(seed=2)).components_ for each in (nmf, copy)))


@pytest.mark.parametrize("rows", [-data(5), data(5) * np.nan, data(5)[0], data(5)[:, :3], data(5) * 1j])
def test_bad_rows_are_refused(rows):
    with pytest.raises(InputError):
        OnlineNMF(2).partial_fit(data(5)).partial_fit(rows)


def test_it_works_in_a_search_over_a_pipeline_of_scikit_learn():
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline

    rows = data(300)
    pipeline = make_pipeline(OnlineNMF(max_iter=10), LogisticRegression())
    search = GridSearchCV(pipeline, {"onlinenmf__n_components": [1, 4]}, cv=2).fit(
        rows, rows[:, 0] > rows[:, 1]
    )
    assert search.best_params_ == {"onlinenmf__n_components": 4}
    assert len(search.best_estimator_[:1].get_feature_names_out()) == 4


def test_it_does_not_import_scikit_learn():
    program = "import sys, unbraid; unbraid.OnlineNMF(1).fit([[1, 2]]); sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
