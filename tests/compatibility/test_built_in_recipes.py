"""The name of a built-in recipe keeps working on the versions that a release froze with it."""

import json
import subprocess
import sys

import pytest
from sqlalchemy import insert

from archive.catalogue.tables.products import Version
from archive.catalogue.versions import made_version
from processing.core.errors import UsageError
from tests.support.releases import using

NAMES = ("default", "geometric-optics", "moist", "single-frequency")
FREEZE = f"""
import json
from processing.retrieval import load_recipe
recipes = {{name: load_recipe(name) for name in {NAMES}}}
recipes["low"] = load_recipe("default", ["output.top=70000"])
print(json.dumps({{name: recipe.model_dump() for name, recipe in recipes.items()}}))
"""


def test_a_released_version_takes_its_own_recipe_by_name_and_no_other(old_release, archive, tmp_path):
    with using(old_release):
        frozen = json.loads(subprocess.check_output([sys.executable, "-P", "-c", FREEZE]))
    (low := tmp_path / "low.toml").write_text('base = "default"\n[output]\ntop = 70000\n')
    with archive.transaction() as session:
        session.execute(insert(Version), [{"name": name, "recipe": each} for name, each in frozen.items()])
        for version, recipe in frozen.items():
            for name in (*NAMES, str(low)):
                if name == (str(low) if version == "low" else version):
                    assert made_version(session, version, name, ()).recipe == recipe
                else:
                    with pytest.raises(UsageError, match="has another recipe"):
                        made_version(session, version, name, ())
        assert made_version(session, "low", "Default", ["output.top=7e4"]).recipe == frozen["low"]
        with pytest.raises(UsageError, match=r"\(moist.profile_uncertainty is \w+, not total\)"):
            made_version(session, "default", "default", ["moist.profile_uncertainty=total"])
        assert made_version(session, "new", "default", ()).recipe["moist"]["profile_uncertainty"] == "total"
