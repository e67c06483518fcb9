import pytest

from bci.core.files import atomic_write, dated_path


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_write(path, overwrite=True) as partial:
        partial.write_text(f"{1 / 0}")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_typed_name_stays_inside_its_folder_and_never_collides(tmp_path):
    first = dated_path(tmp_path, "../<b>Zoë:1</b>", ".xdf")
    first.touch()
    assert first.parent == tmp_path
    assert first.name.startswith("b_Zoë_1_b-")
    assert dated_path(tmp_path, "../<b>Zoë:1</b>", ".xdf") != first
