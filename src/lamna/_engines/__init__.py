"""Run Stan programs and judge their draws."""
