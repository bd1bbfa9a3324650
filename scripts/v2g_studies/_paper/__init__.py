"""The study of Rahman, Sales-Ortiz and Ardakanian (e-Energy 2023), done again."""
