"""The report. `tables` and `notes` say what it holds; `terminal`, `spreadsheets` and `page` are its three forms."""
