package events

// The vocabulary of changes to the users. These records tell what was done, and decide nothing.

// ChangeRequested says who changed the users.
type ChangeRequested struct {
	Operator string `json:"operator,omitempty"` // Empty for a signal or a start, which the record's node took.
	Via      string `json:"via"`                // "api", "reload", "SIGHUP" or "start".
}

// Source is where a user's entry comes from. That of the API hides that of the file.
type Source string

// The sources.
const (
	FromFile Source = "file"
	FromAPI  Source = "api"
)

// UserEntry is a user's settings, named as in the configuration. A password is never part of it.
type UserEntry struct {
	ID         string `json:"id"`
	Identity   string `json:"identity,omitempty"`
	Contact    string `json:"contact,omitempty"`
	AnswerMode string `json:"answer_mode,omitempty"`
	Disabled   bool   `json:"disabled,omitempty"`

	Allow         Rights      `json:"allow,omitempty"`
	MayCall       []string    `json:"may_call,omitempty"`
	MayBeCalledBy []string    `json:"may_be_called_by,omitempty"`
	EmergencyTo   []string    `json:"emergency_to,omitempty"` // Empty is anyone, and "nobody" is nobody.
	AlertTo       []string    `json:"alert_to,omitempty"`
	TransferTo    []string    `json:"transfer_to,omitempty"`
	Aliases       []UserAlias `json:"aliases,omitempty"`

	Organisation string              `json:"organisation,omitempty"`
	MaxDuration  string              `json:"max_duration,omitempty"`
	MaxDevices   int                 `json:"max_devices,omitempty"`
	Forward      *ForwardEntry       `json:"forward,omitempty"`
	Controlling  map[CallType]string `json:"controlling,omitempty"`
}

// ForwardEntry is the forwarding of a [UserEntry].
type ForwardEntry struct {
	When  string `json:"when"`
	After string `json:"after"`
	To    string `json:"to"`
	Alias bool   `json:"alias,omitempty"`
}

// FileLoaded says that a node has read its configuration again. The users that differ precede it.
type FileLoaded struct {
	Before string `json:"before"` // Revisions of the file's users.
	After  string `json:"after"`
}

// UserSet adds or replaces a user's entry from one source.
type UserSet struct {
	Source Source    `json:"source"`
	User   UserEntry `json:"user"`
}

// UserRemoved removes a user's entry from one source.
type UserRemoved struct {
	Source Source `json:"source"`
	User   string `json:"user"`
}

// UserDisabled bars a user, whatever their entry says.
type UserDisabled struct {
	User string `json:"user"`
}

// UserEnabled undoes [UserDisabled].
type UserEnabled struct {
	User string `json:"user"`
}

// UserWithdrawn tells a call or a session that one of its users has been disabled or removed.
type UserWithdrawn struct {
	User string `json:"user"`
}

func (ChangeRequested) input() {}
func (UserWithdrawn) input()   {}

func (FileLoaded) event()   {}
func (UserSet) event()      {}
func (UserRemoved) event()  {}
func (UserDisabled) event() {}
func (UserEnabled) event()  {}
