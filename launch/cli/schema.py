"""`haggler schema > scenario.schema.json`"""

from . import options as o
from . import stdout


def schema(plugin_files: o.Plugins = None) -> None:
    """Print the JSON Schema of scenarios, for your editor."""
    from ..catalogue import plugins
    from ..catalogue.schema import scenario_schema

    plugins.load(plugin_files)
    stdout.write_json(scenario_schema())
