"""PSS/E's RAW power flow files."""
