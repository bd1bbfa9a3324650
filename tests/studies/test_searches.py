import pytest

import v2g_studies


@pytest.mark.parametrize("study", ["assess", "tune_contracts"])
@pytest.mark.parametrize("setting", [{"kappa": 0.1}, {"days": 7}])
def test_a_search_for_a_menu_refuses_the_settings_that_it_chooses(study, setting):
    with pytest.raises(ValueError, match=f"{study} chooses {min(setting)} itself"):
        getattr(v2g_studies, study)(dataset="synthetic", **setting)
