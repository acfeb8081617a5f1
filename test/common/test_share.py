import runpy
import shutil

import pytest

from cmrse_ros.common import share
from support import ROOT


def test_a_checkout_is_its_own_share():
    assert share.share_folder() == ROOT


def test_an_install_finds_the_share_of_its_prefix(tmp_path):
    installed = tmp_path / "lib/python3/site-packages/cmrse_ros/common"
    installed.mkdir(parents=True)
    find = runpy.run_path(shutil.copy(share.__file__, installed))["share_folder"]
    with pytest.raises(FileNotFoundError, match="install cmrse_ros again"):
        find()
    shutil.copytree(ROOT / "msg", tmp_path / "share/cmrse_ros/msg")
    shutil.copy(ROOT / "package.xml", tmp_path / "share/cmrse_ros")
    assert find() == tmp_path / "share/cmrse_ros"
