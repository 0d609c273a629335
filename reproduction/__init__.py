"""The report on the thesis's figures: python -m reproduction FOLDER"""
