"""A campaign's rows, and the statistics, tables, figures and page that are made from them."""
