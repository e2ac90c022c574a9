"""Files that the build copies into the package."""

from pathlib import Path

from hmdmocap import _native

# In an editable install these lie beside the compiled module, not beside the sources.
INSTALLED = Path(_native.__file__).parent
SHADERS = INSTALLED / "shaders"
DRIVERS = INSTALLED / "drivers"
SITE = INSTALLED / "site"
SAMPLES = INSTALLED / "sample_data"
