# For conda: `conda env create -f environment.yml`, `conda activate nsv`, then `nsv book` or `nsv lab`.
name: nsv
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.6
  - contourpy>=1.3
  - dask>=2024.8
  - distributed>=2024.8
  - h5netcdf>=1.4
  - h5py>=3.11
  - holoviews>=1.20
  - ipywidgets>=8.1
  - jupyter-book>=1.0.4,<2
  - jupyterlab-myst>=2.4
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - llvmlite>=0.44
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - panel>=1.5
  - papermill>=2.6
  - pillow>=10
  - pooch>=1.8
  - pydicom>=3
  - scikit-learn>=1.5
  - scipy>=1.14
  - scrapbook>=0.5
  - segyio>=1.9.13
  - tqdm>=4.66
  - xarray>=2024.10
  - zarr>=3
  - pip
  - pip:
      - jax>=0.4.35
      - optax>=0.2
      - sphinx-mathjax-offline>=0.0.2
      - --editable .
