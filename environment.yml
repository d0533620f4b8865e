# conda env create -f environment.yml, from this folder.
# pip installs the same pinned packages as `make` puts in .venv.
name: clearprice
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[notebooks,gurobi,pypsa,book,dev]
