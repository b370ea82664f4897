"""Package metadata, read from the settings.ini that nbdev also uses."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

root = Path(__file__).parent
parser = ConfigParser()
parser.read(root / "settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
extras = ["optuna", "dask", "bench", "dev"]

setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=(root / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    keywords=settings["keywords"].split(),
    author=settings["author"],
    license=settings["license"],
    python_requires=f">={settings['min_python']}",
    packages=find_packages(include=["qexpbo", "qexpbo.*"]),
    package_data={"qexpbo": ["py.typed"]},
    install_requires=settings["requirements"].split(),
    extras_require={extra: settings[f"{extra}_requirements"].split() for extra in extras},
    entry_points={
        "console_scripts": settings["console_scripts"].split(),
        "nbdev": ["qexpbo=qexpbo._modidx:d"],
    },
)
