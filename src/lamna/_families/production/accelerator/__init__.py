"""The data of the production model's accelerator. Nothing here changes the posterior."""
