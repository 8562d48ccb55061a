import pytest

from transient import fit_law


@pytest.fixture
def fit_file(tmp_path):
    """Fits a file with this content, in which " / " ends a line."""

    def call(content, law="exponential", **options):
        path = tmp_path / "records.csv"
        is_text = isinstance(content, str)
        path.write_bytes(content.replace(" / ", "\n").encode() if is_text else content)
        return fit_law(law, path, **options)

    return call
