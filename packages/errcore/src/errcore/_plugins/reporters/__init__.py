"""The built-in `report` plugins. Each acts only where the application uses its library."""
