"""Writers for sealed data: JSON, XML, plain text and the HTML page."""
