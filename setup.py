"""Build copmix from the values in settings.ini, which nbdev reads too."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

parser = ConfigParser()
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
optional = "xlsx", "dask", "vine"
extras = {name: settings[f"{name}_requirements"].split() for name in (*optional, "test", "dev")}
extras["test"] += [package for name in optional for package in extras[name]]
extras["dev"] += extras["test"]

setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    keywords=settings["keywords"].split(),
    license="Apache-2.0",
    packages=find_packages(include=["copmix", "copmix.*"]),
    package_data={"copmix": ["py.typed"]},
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].split(),
    extras_require=extras,
    entry_points={
        "console_scripts": settings["console_scripts"].split(),
        "nbdev": ["copmix=copmix._modidx:d"],
    },
)
