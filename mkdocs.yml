site_name: sktime_uc
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer]
markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc: {toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            inherited_members: true
nav:
  - Start: index.md
  - Tutorials:
      - tutorials/first_forecast.md
      - tutorials/hourly_demand.md
      - tutorials/spare_parts.md
      - tutorials/seasonal_adjustment.md
      - tutorials/tuning.md
      - tutorials/seat_belts.md
  - Models: [models.md, regression.md, interventions.md, correlation.md, components.md]
  - Use: [forecasting.md, data.md, panels.md, sktime.md, troubleshooting.md]
  - Analysis: [diagnostics.md, impact.md, simulation.md, weights.md, arima.md, migrating.md]
  - Other estimators:
      - automatic.md
      - multivariate.md
      - periodic.md
      - interaction.md
      - non_gaussian.md
      - switching.md
      - arch.md
      - transformers.md
      - detection.md
  - Inside: [estimation.md, optimizers.md, speed.md, robustness.md, architecture.md]
  - Reference:
      - glossary.md
      - tools.md
      - api/index.md
      - api/AutoUCForecaster.md
      - api/UCForecaster.md
      - api/MultivariateUCForecaster.md
      - api/PeriodicUCForecaster.md
      - api/InteractionUCForecaster.md
      - api/NonGaussianUCForecaster.md
      - api/SwitchingUCForecaster.md
      - api/ARCHUCForecaster.md
      - api/StochasticVolatilityForecaster.md
      - api/UCDeseasonalizer.md
      - api/UCDetrender.md
      - api/UCImputer.md
      - api/UCDecomposer.md
      - api/UCOutlierDetector.md
      - api/UCBreakDetector.md
      - api/components.md
      - api/results.md
      - api/other.md
