import re

import matplotlib.pyplot as plt
import pytest

from manual.examples import PAGES, ROOT, agree, examples

README = PAGES[0]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page",
    [README, *(pytest.param(x, marks=pytest.mark.slow) for x in PAGES[1:] if examples(x))],
    ids=name_of,
)
def test_examples_print_what_the_page_shows_and_do_not_warn(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in examples(page):
        printed = example.run(namespace)
        plt.close("all")
        assert agree(example.shown, printed, example.tolerance), f"{example.source}\n{printed}"
    assert "br" in namespace


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_block_of_code_escapes_the_check(page):
    fences = re.findall(r"^ *```(?:python|console)", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(fences) == len(examples(page))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w/.-]+\.\w+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("VaR  1.52  7,890  19 of 2025-12-31", True),
        ("VaR 1.51 7,900 19 of 2025-12-31\n", True),
        ("VaR 1.60 7,900 19 of 2025-12-31", False),
        ("VaR -1.50 7,900 19 of 2025-12-31", False),
        ("VaR 1.50 8,900 19 of 2025-12-31", False),
        ("VaR 1.50 7,900 20 of 2025-12-31", False),
        ("VaR 1.50 7,900 19 of 2025-12-30", False),
        ("ES 1.50 7,900 19 of 2025-12-31", False),
        ("VaR nan 7,900 19 of 2025-12-31", False),
    ],
)
def test_outputs_agree_only_up_to_noise_in_the_figures(printed, agrees):
    assert agree("VaR 1.50 7,900 19 of 2025-12-31", printed, 0.02) == agrees


def test_getting_started_uses_under_ten_names():
    code = "\n".join(x.source for x in examples(ROOT / "docs/getting-started.md"))
    names = set(re.findall(r"\bbr\.([\w.]+)", code))
    methods = set(re.findall(r"\b(?:model|fit|posterior)\.(\w+)\(", code))
    assert 6 <= len(names | methods) < 10
