package aggregates

import "encoding/json"

// Users and aliases outlive their records, so they can be saved as JSON, which is part of the stored format.

// MarshalJSON saves the user.
func (u *User) MarshalJSON() ([]byte, error) { return json.Marshal(&u.state) }

// UnmarshalJSON undoes that.
func (u *User) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &u.state) }

// MarshalJSON saves the alias.
func (a *Alias) MarshalJSON() ([]byte, error) { return json.Marshal(&a.state) }

// UnmarshalJSON undoes that.
func (a *Alias) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &a.state) }
