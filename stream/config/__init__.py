"""From presets, YAML files and single settings to one checked `Job`.

`settings` declares a setting, `yaml_file` reads a config, `job` merges and checks them, and `registry` is the
table of guides and models.
"""
