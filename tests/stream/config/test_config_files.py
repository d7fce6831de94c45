import numpy as np
import pytest
from unbraid.stream import InputError, UnbraidWarning, limits
from unbraid.stream.config.job import resolve

CONFIG = "# café\npreset: denoise\nsources: [voix, bruit é]\nwindow: 0.05\npartials:\n  capacity: 40\n"


def values(tmp_path, text):
    path = tmp_path / "job.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return resolve(config=path).values


@pytest.mark.parametrize(
    "text",
    [
        *(
            CONFIG.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CONFIG.replace("\n", "\r\n"),
        CONFIG.replace("\n", "\r"),
        CONFIG.replace("\n", " \t\n"),
        CONFIG.replace(": ", ":\u00a0"),
        CONFIG.replace("preset: denoise", "Preset: DENOISE").replace("partials", "PARTIALS"),
        CONFIG.replace("denoise", "“denoise”"),
        CONFIG.replace("0.05", "5e-2"),
        CONFIG.replace("0.05", "!!float '.05'"),
        CONFIG.replace("partials:\n  capacity", "partials.capacity"),
        CONFIG.replace("capacity: 40", "<<: [{capacity: 40}, {capacity: 9}]"),
        CONFIG.replace("capacity: 40", "capacity: 40\n  <<: {capacity: 9}"),
        CONFIG.replace("capacity: 40", "capacity: *n\n  <<: {capacity: 9}").replace(
            "0.05", "0.05\n<<: {window: &n 40}"
        ),
        "---\nversion: 1\n" + CONFIG + "melody:\n...\n",
    ],
)
def test_a_config_means_the_same_however_it_is_saved(tmp_path, text):
    expected = values(tmp_path, CONFIG)
    assert expected["sources"] == ("voix", "bruit é") and expected["partials.capacity"] == 40
    assert values(tmp_path, text) == expected


def test_an_empty_config_is_pointed_out(tmp_path):
    with pytest.warns(UnbraidWarning, match="holds no settings"):
        assert values(tmp_path, "") == resolve().values


BOMB = "a0: &a0 [x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hop: 0.01\nwindwo: 0.1", "line 2: unknown setting 'windwo'; did you mean 'window'"),
        ("window: 0.1\n\nWindow: 0.2", "line 3: window is repeated"),
        ("partials:\n  capacity: 9\npartials.capacity: 8", "line 3: partials.capacity is repeated"),
        ("partials: {}\npartials: {}", "line 2: partials is repeated"),
        ("\nwindow: 99", "line 2: window must be from"),
        ("window: .nan", "line 1: window must be"),
        ("window: 0,05", "decimal point"),
        ("window:", "line 1: window must be a number"),
        ("window: {a: 1}", "line 1: unknown setting"),
        ("window:0.1", "line 1: expected `key: value`"),
        ("partials:\n\tcapacity: 4", "line 2: YAML allows no tabs"),
        ("```yaml\nhop: 0.01\n```", "line 1: remove the backticks"),
        ("hop: 0.01\nsources: [a, b", "line 2"),
        ("hop: 0.01\n---\nhop: 0.02", "line 2: a config is one YAML document"),
        ("hop: 0.01\nsummary: " + "long " * 40 + "\x07", "line 2: the character U.0007"),
        ("hop: !!python/object/apply:os.getcwd []", "line 1: the tag !!python.* is not allowed"),
        ("sources: [[a], b]", "line 1: expected a single"),
        ("sources: [../up, b]", "line 1: source name '../up'"),
        ("sources: &a [*a]", "line 1: alias"),
        ("version: 2", "version 1 only"),
        ("sources: " + "[" * 100, "nested too deeply"),
        (BOMB, "limit of 10000 values"),
        ("#" * (limits.MAX_CONFIG_BYTES + 1), "larger than the limit"),
        ("summary: é\n# ".encode() + b"\xe9", "not plain text in one encoding"),
        (b"\x89PNG\0\0\0\r", "not plain text"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"job.yaml.*{message}"):
        values(tmp_path, text)


def test_damaged_configs_give_only_clear_errors(tmp_path):
    random, refused = np.random.default_rng(0), 0
    pieces = [
        *"[]{}:,-?&*!|>%@`'\"\\\n\t #",
        "<<: ",
        "&a ",
        "*a",
        "!!set ",
        "1e999",
        '"\\U00110000"',
        "~",
        "\x85",
    ]
    for _ in range(150):
        text = CONFIG
        for place in random.integers(len(text), size=random.integers(1, 4)):
            text = text[:place] + random.choice(pieces) + text[place + random.integers(3) :]
        try:
            values(tmp_path, text)
        except InputError as fault:
            assert "\n" not in str(fault)
            refused += 1
    assert 50 < refused < 150
